/*
 * PUT and POST of /v1/blocks: cuts the body into pieces, places each from this fog, and tells the owner.
 *
 * While one piece arrives, a placer thread sends the one before it, and a teller thread hands the one before
 * that to the owner. There are no locks: each thread is joined before another touches what it uses.
 * 1. The placer has `plan` and `leaving`. It joins the last teller, and starts the next.
 * 2. The teller has `call` and `deed`, which the placer has between the two.
 * 3. The request's own thread has them all after settle().
 */
#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/rest/rest.h"
#include "edgefs/fog/rest/stride.h"

struct helper {
    pthread_t thread;
    bool is_started;
    int result;
};

struct rest_upload {
    struct station *station;
    struct whereabouts writer;
    struct rest_call call;
    struct deed deed;
    struct parcel plan; /* for the next piece */
    bool is_repeat;     /* its key has been used, so the body is only compared */
    struct checksum_stream *content;
    struct buffer data;    /* of the next piece */
    struct buffer leaving; /* of the one that is being placed */
    struct helper placer, teller;
    uint64_t stride_bytes, received_bytes, placed_bytes;
    bool overlaps; /* there is memory for both buffers */
    uint64_t allowed_bytes;
    uint64_t held_ms; /* when the owner last heard of the draft */
    bool committed;   /* or perhaps so: either way the owner has taken over */
};

static int read_request(struct rest_upload *upload, enum deed_kind kind)
{
    struct rest_call *call = &upload->call;
    struct bytes rest = request_rest(call->request);
    struct bytes key;
    struct bytes value;

    TRY(rest_read_path(call));
    if (rest.size == 0 || rest.data[rest.size - 1] == '/')
        return error_set(&call->exchange.error, -EINVAL, "the path must end with the block's name");
    if (request_header(call->request, "Content-Range"))
        return error_set(&call->exchange.error, -EINVAL,
                         "Content-Range is not supported; to append, use POST");
    for (size_t i = 0; request_argument_at(call->request, i, &key, &value); i++)
        if (key.size || value.size)
            TRY(rest_add_property(call, key, &value));
    return rest_read_deed(call, kind, &upload->deed);
}

static int refuse_size(struct rest_upload *upload)
{
    return error_set(&upload->call.exchange.error, -EMSGSIZE, "a block holds at most %s",
                     SIZE_TEXT(FILE_MAX_BYTES));
}

/* Only what cannot fit even with the fewest copies. With no edge up yet, placing it decides. */
static int check_room(struct rest_upload *upload, uint64_t size)
{
    struct exchange *exchange = &upload->call.exchange;
    struct policy fewest = upload->plan.policy;
    uint64_t total_bytes;
    uint64_t free_bytes;

    if (upload->is_repeat || size <= PIECE_MAX_BYTES)
        return 0;
    fewest.max_replicas = fewest.min_replicas;
    roster_space(exchange->station->relay.roster, &fewest, &total_bytes, &free_bytes);
    if (total_bytes == 0 || size <= free_bytes)
        return 0;
    return error_set(&exchange->error, -ENOSPC, "the edges have room for at most %s, not for %s",
                     SIZE_TEXT(free_bytes), SIZE_TEXT(size));
}

static int begin(struct rest_upload *upload, enum deed_kind kind)
{
    struct exchange *exchange = &upload->call.exchange;
    struct station *station = exchange->station;
    const char *length = request_header(upload->call.request, "Content-Length");
    struct label *label = &upload->plan.label;
    uint64_t size = PIECE_MAX_BYTES;

    TRY(read_request(upload, kind));
    bool is_sized = length && !request_header(upload->call.request, "Transfer-Encoding") &&
                    text_to_uint(bytes_of(length), &size) == 0;

    upload->stride_bytes = is_sized ? stride_for(size) : PIECE_MAX_BYTES;
    if (size > FILE_MAX_BYTES)
        return refuse_size(upload);
    upload->deed.block = (struct id){station->run, ++station->next_serial};
    TRY(deed_send(exchange, ASK_TRIAL, &upload->deed));
    TRY(deed_get_plan(exchange, &upload->plan, &upload->is_repeat));
    TRY(check_room(upload, size));
    TRY(allowance_take(station->rest_allowance, min_u64(size, upload->stride_bytes), &exchange->error));
    upload->held_ms = clock_ms();
    upload->allowed_bytes = min_u64(size, upload->stride_bytes);
    upload->station = station;
    upload->writer = exchange->asker;
    upload->content = upload->deed.key.size ? checksum_start() : NULL;

    label->path = buffer_bytes(&upload->call.path);
    label->props = upload->deed.props.size <= LABEL_PROPS_MAX_BYTES ? upload->deed.props : NO_BYTES;
    label->run = station->run;
    label->flags = kind == DEED_WRITE ? RECORD_REWRITE : 0;
    label->appended = kind == DEED_APPEND;
    label->mode = S_IFREG | 0644;
    label->hints.stint = station->run + upload->deed.block.serial;
    return 0;
}

static int await(struct helper *helper)
{
    if (helper->is_started)
        thread_join(helper->thread);
    helper->is_started = false;
    return helper->result;
}

/* Waits for both helpers, and gives the first failure. */
static int settle(struct rest_upload *upload)
{
    int placed = await(&upload->placer);
    int told = await(&upload->teller);

    return placed < 0 ? placed : told;
}

/* After the owner has answered. Without this, a long upload would fall behind the fence. */
static void follow_owner(struct rest_upload *upload)
{
    const struct exchange *exchange = &upload->call.exchange;

    if (!exchange->head.through)
        return;
    upload->plan.label.epoch = exchange->head.through;
    upload->plan.label.version = exchange->head.tick;
}

/* Sends the data to the edges. The deed takes the piece even if that fails, to have it collected. */
static int place(struct rest_upload *upload, struct buffer *data, bool is_last)
{
    struct station *station = upload->station;
    struct deed *deed = &upload->deed;
    struct parcel parcel = upload->plan;
    struct error why;

    parcel.id = (struct id){station->run, ++station->next_serial};
    parcel.data = buffer_bytes(data);
    parcel.checksum = checksum_of(parcel.data);
    parcel.label.seq = parcel.id.serial;
    parcel.label.offset += upload->placed_bytes;
    parcel.label.hints.unfinished = !is_last;
    parcel.label.mtime_ns = clock_wall_ns();
    struct upload *sending = upload_start(&station->relay, &parcel, 1, parcel.data.data, &upload->writer);

    upload_advance(sending, parcel.data.size);
    upload_finish(sending, &why);
    bool was_telling = upload->teller.is_started;
    int told = await(&upload->teller);

    if (was_telling && told == 0)
        follow_owner(upload);
    deed->piece = (struct piece){parcel.id, parcel.checksum, parcel.data.size, parcel.placed};
    deed->unsure = parcel.unsure;
    deed->epoch = parcel.label.epoch;
    deed->tick = parcel.label.version;
    deed->size = upload->placed_bytes += parcel.data.size;
    deed->edges_full = parcel.status == -ENOSPC;
    upload->plan.home = parcel.placed;
    data->size = 0;
    TRY(told);
    if (parcel.status < 0)
        upload->call.exchange.error = why;
    return parcel.status;
}

/* Hands the piece over. If the owner does not answer it may have it or not, so it is never sent again. */
static int tell_owner(struct rest_upload *upload, enum deed_kind kind)
{
    struct deed *deed = &upload->deed;
    struct deed step = {kind,
                        .draft = deed->draft,
                        .size = deed->size,
                        .piece = deed->piece,
                        .unsure = deed->unsure,
                        .epoch = deed->epoch,
                        .tick = deed->tick,
                        .edges_full = deed->edges_full};

    deed->piece = (struct piece){0};
    deed->unsure = (struct edge_set){0};
    return deed_send(&upload->call.exchange, ASK_DEED, &step);
}

static void *run_teller(void *state)
{
    struct rest_upload *upload = state;

    upload->teller.result = tell_owner(upload, DEED_STAGE);
    return NULL;
}

static void *run_placer(void *state)
{
    struct rest_upload *upload = state;

    upload->placer.result = place(upload, &upload->leaving, false);
    if (upload->placer.result < 0)
        return NULL;
    if (!id_is_set(upload->deed.draft))
        upload->deed.draft = (struct id){id_draw(), 1}; /* a run of its own, under which it is held */
    upload->teller.is_started = true;
    upload->teller.thread = thread_start("teller", run_teller, upload);
    return NULL;
}

static void swap_buffers(struct rest_upload *upload)
{
    struct buffer emptied = upload->leaving;

    upload->leaving = upload->data;
    upload->data = emptied;
}

/* Sends a piece that is not the last. If the fog is short of memory, the body waits meanwhile. */
static int cut(struct rest_upload *upload)
{
    TRY(await(&upload->placer));
    if (!upload->overlaps && allowance_try(upload->station->rest_allowance, upload->stride_bytes)) {
        upload->overlaps = true;
        upload->allowed_bytes += upload->stride_bytes;
    }
    swap_buffers(upload);
    upload->held_ms = clock_ms();
    upload->placer.is_started = true;
    upload->placer.thread = thread_start("placer", run_placer, upload);
    if (upload->overlaps)
        return 0;
    TRY(await(&upload->placer));
    swap_buffers(upload);
    return 0;
}

/* An owner that restarts forgets its holds. If it is away now, the next piece will tell what is left. */
static int remind_owner(struct rest_upload *upload)
{
    TRY(settle(upload));
    upload->held_ms = clock_ms();
    int result = tell_owner(upload, DEED_STAGE);

    if (result == 0)
        follow_owner(upload);
    return result == -EHOSTUNREACH ? 0 : result;
}

static int feed(struct rest_upload *upload, struct bytes part)
{
    if (upload->content)
        checksum_add(upload->content, part);
    upload->received_bytes += part.size;
    if (upload->received_bytes > FILE_MAX_BYTES) {
        TRY(settle(upload));
        return refuse_size(upload);
    }
    if (upload->is_repeat) {
        upload->deed.size += part.size;
        return 0;
    }
    while (part.size) {
        if (upload->data.size == upload->stride_bytes)
            TRY(cut(upload));
        size_t taken = (size_t)min_u64(part.size, upload->stride_bytes - upload->data.size);

        buffer_add(&upload->data, bytes_slice(part, 0, taken));
        part = bytes_after(part, taken);
    }
    return clock_ms() >= upload->held_ms + POLL_MS ? remind_owner(upload) : 0;
}

static int finish(struct rest_upload *upload)
{
    TRY(await(&upload->placer));
    if (upload->data.size)
        TRY(place(upload, &upload->data, true));
    if (upload->content)
        upload->deed.content = checksum_finish(TAKE(upload->content));
    upload->committed = true;
    return rest_commit(&upload->call, &upload->deed);
}

static void report(struct rest_upload *upload, int result)
{
    if (result < 0)
        request_fail(upload->call.request, result, "%s", upload->call.exchange.error.text);
}

static void *open_upload(struct station *station, struct request *request, enum deed_kind kind)
{
    struct rest_upload *upload = NEW(struct rest_upload);

    rest_call_init(&upload->call, station, request);
    report(upload, begin(upload, kind));
    return upload;
}

static void *open_write(void *station, struct request *request)
{
    return open_upload(station, request, DEED_WRITE);
}

static void *open_append(void *station, struct request *request)
{
    return open_upload(station, request, DEED_APPEND);
}

static void take_part(void *upload, struct request *request, struct bytes part)
{
    (void)request;
    report(upload, feed(upload, part));
}

static void close_upload(void *state, struct request *request, bool whole)
{
    struct rest_upload *upload = state;
    struct exchange *exchange = &upload->call.exchange;

    (void)request;
    if (whole)
        report(upload, finish(upload));
    else
        settle(upload); /* nobody is left to hear of a failure */
    if (!upload->committed && (id_is_set(upload->deed.draft) || upload->deed.piece.size) &&
        tell_owner(upload, DEED_ABANDON) < 0)
        log_warning("the space of a broken upload comes back later: %s", exchange->error.text);
    if (upload->content)
        checksum_finish(upload->content);
    allowance_return(exchange->station->rest_allowance, upload->allowed_bytes);
    buffer_free(&upload->data);
    buffer_free(&upload->leaving);
    rest_call_free(&upload->call);
    free(upload);
}

const struct sink rest_write_sink = {open_write, take_part, close_upload};
const struct sink rest_append_sink = {open_append, take_part, close_upload};
