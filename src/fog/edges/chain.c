#include "edgefs/fog/edges/chain.h"

#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "edgefs/base/clock.h"

/* Less than the silence that an upload holds against an edge, so that those behind are not blamed. */
#define LINK_SILENT_MS 1000

/* Far more than a receipt for CARGO_MAX_PIECES. */
#define REPORT_MAX_BYTES (64 * KIB)

enum report {
    REPORT_WAITING,
    REPORT_MOVED,
    REPORT_ANSWERED, /* with the receipt */
    REPORT_FAILED,   /* with why */
    REPORT_STRANDED,
};

struct chain {
    struct flight *flight;
    struct errand *errands[POLICY_REPLICAS_MAX]; /* each is NULL once it is done */
    size_t count;
    struct contact first;
    struct short_text edges_header;
    const char *headers[2];
    struct buffer heads;
    struct bytes *parts;
    struct call call;
    uint64_t moved_bytes, moved_ms;
    bool delivered; /* the answer has begun, so the first fog has all of the cargo */
    bool given_up;
    struct buffer unread; /* the start of a report */
};

bool chain_suits(const struct contact *contact)
{
    return contact->remote && contact->up && !contact->suspect && !contact->cut_off;
}

bool chain_report(struct buffer *out, size_t index, const struct errand *errand, bool has_moved)
{
    const struct call *call = &errand->call;
    enum report report = has_moved ? REPORT_MOVED : REPORT_WAITING;
    struct bytes detail = NO_BYTES;

    if (call->done && call->result == CHAIN_STRANDED) {
        report = REPORT_STRANDED;
    } else if (call->done) {
        report = errand_result(errand) == 0 ? REPORT_ANSWERED : REPORT_FAILED;
        detail = report == REPORT_ANSWERED ? buffer_bytes(&call->reply) : bytes_of(call->error.text);
    }
    put_uint(out, index);
    put_uint(out, report);
    put_bytes(out, detail);
    return call->done;
}

static struct call *end_errand(struct chain *chain, size_t index, int result)
{
    struct call *call = &chain->errands[index]->call;

    chain->errands[index] = NULL;
    call->done = true;
    call->result = result;
    return call;
}

static void take_report(struct chain *chain, size_t index, enum report report, struct bytes detail)
{
    if (report == REPORT_MOVED) {
        chain->errands[index]->moved_ms = clock_ms();
    } else if (report == REPORT_STRANDED) {
        end_errand(chain, index, CHAIN_STRANDED);
    } else if (report == REPORT_ANSWERED) {
        struct call *call = end_errand(chain, index, 0);
        call->status = 200;
        buffer_set(&call->reply, detail);
    } else if (report == REPORT_FAILED) {
        struct call *call = end_errand(chain, index, 0);
        call->status = 503;
        error_set(&call->error, -EIO, "%.*s", (int)detail.size, (const char *)detail.data);
    }
}

static bool take_reports(void *context, struct bytes part)
{
    struct chain *chain = context;
    struct buffer *unread = &chain->unread;

    chain->delivered = true;
    buffer_add(unread, part);
    struct bytes rest = buffer_bytes(unread);

    for (struct reader in = {rest}; reader_more(&in);) {
        size_t index = (size_t)get_uint_upto(&in, chain->count - 1);
        enum report report = (enum report)get_uint_upto(&in, REPORT_STRANDED);
        struct bytes detail = get_bytes(&in);

        if (in.failed)
            break;
        rest = in.rest;
        if (chain->errands[index])
            take_report(chain, index, report, detail);
    }
    if (rest.size > 0)
        memmove(unread->data, rest.data, rest.size);
    unread->size = rest.size;
    return rest.size <= REPORT_MAX_BYTES;
}

/* Until the first fog has it all, its progress is that of every edge. */
static bool note_progress(void *context, uint64_t moved_bytes)
{
    struct chain *chain = context;

    if (moved_bytes != chain->moved_bytes) {
        chain->moved_bytes = moved_bytes;
        chain->moved_ms = clock_ms();
        for (size_t i = 0; !chain->delivered && i < chain->count; i++)
            if (chain->errands[i])
                chain->errands[i]->moved_ms = chain->moved_ms;
    }
    return !chain->given_up;
}

struct chain *chain_open(struct flight *flight, struct errand *const *errands, size_t count,
                         const struct bytes *cargo, size_t part_count)
{
    struct chain *chain = NEW(struct chain);

    assert(count > 0 && count <= POLICY_REPLICAS_MAX);
    *chain = (struct chain){flight, .count = count, .first = errands[0]->contact, .moved_ms = clock_ms()};
    for (size_t i = 0; i < count; i++) {
        chain->errands[i] = errands[i];
        cargo_put_head(&chain->heads, errands[i]->edge);
    }
    chain->parts = memory_zeroed(1 + part_count, sizeof(*cargo));
    chain->parts[0] = buffer_bytes(&chain->heads);
    memcpy(chain->parts + 1, cargo, part_count * sizeof(*cargo));
    (void)snprintf(chain->edges_header.text, sizeof(chain->edges_header.text), CHAIN_EDGES_HEADER ": %zu",
                   count);
    chain->headers[0] = chain->edges_header.text;
    chain->call = (struct call){.to = &chain->first.address,
                                .method = "POST",
                                .target = CHAIN_ROUTE,
                                .headers = chain->headers,
                                .parts = chain->parts,
                                .part_count = 1 + part_count,
                                .patience_ms = PUT_PATIENCE_MS,
                                .go_on = note_progress,
                                .take = take_reports,
                                .context = chain};
    flight_add(flight, &chain->call, 0);
    return chain;
}

void chain_allow(struct chain *chain, uint64_t ready_bytes)
{
    if (!chain->call.done)
        flight_allow(chain->flight, &chain->call, chain->heads.size + ready_bytes);
}

void chain_watch(struct chain *chain, uint64_t since_ms, uint64_t deadline_ms)
{
    uint64_t now_ms = clock_ms();
    bool is_silent = now_ms >= max_u64(since_ms, chain->moved_ms) + LINK_SILENT_MS;

    chain->given_up |= !chain->delivered && now_ms >= deadline_ms;
    for (size_t i = 0; i < chain->count; i++) {
        if (!chain->errands[i])
            continue;
        bool is_behind = !id_equal(chain->errands[i]->contact.fog, chain->first.fog);

        if (!is_behind && chain->call.result == -ETIMEDOUT) /* a call of its own would only wait again */
            end_errand(chain, i, -ETIMEDOUT)->error = chain->call.error;
        else if (chain->call.done || chain->given_up || (is_behind && is_silent))
            end_errand(chain, i, CHAIN_STRANDED);
    }
}

void chain_close(struct chain *chain)
{
    if (!chain)
        return;
    for (size_t i = 0; i < chain->count; i++)
        if (chain->errands[i])
            end_errand(chain, i, -ECANCELED);
    call_free(&chain->call);
    buffer_free(&chain->heads);
    buffer_free(&chain->unread);
    free(chain->parts);
    free(chain);
}
