/*
 * 1. A piece is read from one holder at a time, and from its start, so that wrong bytes have one source.
 * 2. An edge gets one call at a time, for as much of its pieces as one answer holds.
 * 3. Each holder gets at most two tries at a piece: a hurried one, and then, if no other holder could help, a
 *    patient one. So a frozen edge costs half a second, a slow disk still works, and the fetch ends.
 */
#include <errno.h>
#include <string.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/edges/errand.h"

/* Calls at once, each of which buffers an answer. */
#define LANES_MAX 16

struct job {
    struct wanted *piece;
    bool done;
    struct id source; /* NO_ID until one is chosen */
    bool hurried;
    uint64_t got_bytes;
    uint64_t asked_bytes;
    struct lane *lane;        /* whose call has asked for some of it */
    uint32_t ruled_out, slow; /* a bit for each of piece->holders */
};

struct lane {
    bool busy, hurried;
    struct errand errand;
};

/* A holder of some of the pieces. */
struct source {
    struct id id;
    bool known, up, suspect, remote;
    uint64_t load_bytes; /* what this fetch wants of it, and a guess at what others do */
};

struct fetch {
    const struct relay *relay;
    struct flight *flight;
    struct id local;
    struct job *jobs;
    size_t count, left;
    struct source *sources;
    size_t source_count;
    struct lane lanes[LANES_MAX];
    struct error last_failure;
};

static struct source *find_source(struct fetch *fetch, struct id edge)
{
    struct contact contact = {0};

    for (size_t i = 0; i < fetch->source_count; i++)
        if (id_equal(fetch->sources[i].id, edge))
            return &fetch->sources[i];
    bool known = roster_contact(fetch->relay->roster, edge, &contact);
    struct source *source = PUSH(fetch->sources, fetch->source_count);
    *source = (struct source){
        edge, known, contact.up, contact.suspect, contact.remote, contact.call_count * CARGO_GET_MAX_BYTES};
    return source;
}

/* Lower is better: an edge that is well, then the reader's own, then this fog's, then the least loaded. */
static uint64_t rank(const struct fetch *fetch, const struct source *source, bool was_slow)
{
    uint64_t health = (was_slow ? 4U : 0U) + (source->up ? 0U : 2U) + (source->suspect ? 1U : 0U);
    uint64_t distance = id_equal(source->id, fetch->local) ? 0 : 1U + source->remote;

    return health << 61 | distance << 59 | source->load_bytes;
}

/* False if no holder is left. */
static bool choose_source(struct fetch *fetch, struct job *job)
{
    const struct edge_set *holders = &job->piece->holders;
    uint64_t best_rank = UINT64_MAX;
    uint32_t best = 0;
    uint32_t left_count = 0;
    uint32_t fresh_count = 0; /* of those that are up and untried */

    for (uint32_t i = 0; i < holders->count; i++) {
        const struct source *source = find_source(fetch, holders->edges[i]);
        if (!source->known || job->ruled_out >> i & 1)
            continue;
        left_count++;
        fresh_count += source->up && !(job->slow >> i & 1);
        if (rank(fetch, source, job->slow >> i & 1) < best_rank) {
            best_rank = rank(fetch, source, job->slow >> i & 1);
            best = i;
        }
    }
    if (left_count == 0)
        return false;
    struct source *source = find_source(fetch, holders->edges[best]);
    source->load_bytes += job->piece->size;
    job->source = source->id;
    job->got_bytes = 0;
    job->hurried = !(job->slow >> best & 1) && (source->up ? fresh_count : left_count) > 1;
    job->hurried |= job->piece->dispensable;
    return true;
}

struct id relay_choose_holder(const struct relay *relay, struct wanted *piece, struct id local_edge,
                              bool *has_rival)
{
    AUTO_FREE struct fetch *fetch = NEW(struct fetch);
    struct job job = {piece};

    fetch->relay = relay;
    fetch->local = local_edge;
    bool is_up = choose_source(fetch, &job) && find_source(fetch, job.source)->up;

    *has_rival = job.hurried;
    free(fetch->sources);
    return is_up ? job.source : NO_ID;
}

static void finish_job(struct fetch *fetch, struct job *job, int status)
{
    job->piece->status = status;
    job->done = true;
    fetch->left--;
}

static void give_up_source(struct job *job, bool for_now)
{
    for (uint32_t i = 0; i < job->piece->holders.count; i++)
        if (id_equal(job->piece->holders.edges[i], job->source))
            *(for_now ? &job->slow : &job->ruled_out) |= UINT32_C(1) << i;
    job->source = NO_ID;
    job->lane = NULL;
}

/* NULL if the edge has a call already, or no lane is free. */
static struct lane *free_lane(struct fetch *fetch, struct id edge)
{
    struct lane *found = NULL;

    for (struct lane *lane = fetch->lanes; lane < fetch->lanes + LANES_MAX; lane++) {
        if (lane->busy && id_equal(lane->errand.edge, edge))
            return NULL;
        if (!lane->busy && !found)
            found = lane;
    }
    return found;
}

/* Asks for more of this job's piece, and for the later ones that can come with it. */
static void start_call(struct fetch *fetch, struct lane *lane, const struct job *first)
{
    struct errand *errand = &lane->errand;
    uint64_t room_bytes = CARGO_GET_MAX_BYTES;
    size_t span_count = 0;

    errand_begin(
        errand, fetch->relay, first->source, CARGO_GET_ROUTE,
        (first->hurried ? RELAY_HURRIED_PATIENCE_MS : RELAY_FULL_PATIENCE_MS) + fetch->relay->grace_ms, 0);
    for (size_t i = (size_t)(first - fetch->jobs); i < fetch->count && room_bytes > 0; i++) {
        struct job *job = &fetch->jobs[i];
        if (job->done || !id_equal(job->source, first->source) || job->hurried != first->hurried)
            continue;
        job->lane = lane;
        job->asked_bytes = min_u64(job->piece->size - job->got_bytes, room_bytes);
        room_bytes -= job->asked_bytes;
        span_put(&errand->body, &(struct span){job->piece->id, job->got_bytes, job->asked_bytes});
        if (++span_count == CARGO_MAX_PIECES)
            break;
    }
    errand_seal(errand);
    lane->busy = true;
    lane->hurried = first->hurried;
    if (!errand->call.done)
        flight_add(fetch->flight, &errand->call, UINT64_MAX);
}

static void start_calls(struct fetch *fetch)
{
    for (struct job *job = fetch->jobs; job < fetch->jobs + fetch->count; job++)
        if (!job->done && !id_is_set(job->source) && !choose_source(fetch, job))
            finish_job(fetch, job, -EIO);
    for (const struct job *job = fetch->jobs; job < fetch->jobs + fetch->count; job++) {
        struct lane *lane = job->done || job->lane ? NULL : free_lane(fetch, job->source);
        if (lane)
            start_call(fetch, lane, job);
    }
}

static void reject_copy(struct fetch *fetch, struct job *job, int status)
{
    const char *edge = job->lane->errand.contact.name.text;
    bool is_bad =
        status == -ENOENT || status == -ENODATA || status == -EBADMSG || status == -EIO || status == -EUCLEAN;
    const char *what = error_words(status);

    if (status == -ENOENT)
        what = "it is missing";
    else if (status == -EBADMSG || status == -ENODATA)
        what = "its bytes are wrong";
    error_set(&fetch->last_failure, status, "edge %s: %s", edge, what);
    log_warning("no good copy of piece %s on %s", ID_TEXT(job->piece->id), fetch->last_failure.text);
    if (is_bad)
        edge_set_add(&job->piece->bad, job->source);
    give_up_source(job, false);
}

static void take_span(struct fetch *fetch, struct job *job, struct reader *in)
{
    struct wanted *piece = job->piece;
    int status = -(int)(get_fixed32(in) & UINT8_MAX);
    struct bytes data = get_raw(in, status == 0 ? (size_t)job->asked_bytes : 0);

    if (in->failed || status < 0) {
        reject_copy(fetch, job, in->failed ? -EPROTO : status);
        return;
    }
    if (data.size > 0)
        memcpy(piece->data + job->got_bytes, data.data, data.size);
    job->got_bytes += data.size;
    if (job->got_bytes == piece->size &&
        !checksum_equal(checksum_of(bytes_at(piece->data, (size_t)piece->size)), piece->checksum))
        reject_copy(fetch, job, -EBADMSG);
    else if (job->got_bytes == piece->size)
        finish_job(fetch, job, 0);
    job->lane = NULL;
}

static void end_call(struct fetch *fetch, struct lane *lane)
{
    struct errand *errand = &lane->errand;
    struct reader in = {buffer_bytes(&errand->call.reply)};
    int result = errand_result(errand);
    bool was_hurried = result == -ETIMEDOUT && lane->hurried;

    for (struct job *job = fetch->jobs; job < fetch->jobs + fetch->count; job++) {
        if (result == 0 && job->lane == lane)
            take_span(fetch, job, &in);
        else if (result < 0 && !job->done && id_equal(job->source, errand->edge) &&
                 (job->hurried || !was_hurried))
            give_up_source(job, was_hurried && !job->piece->dispensable);
    }
    if (result < 0) {
        error_set(&fetch->last_failure, result, "edge %s: %s", errand->contact.name.text,
                  errand->call.error.text);
        find_source(fetch, errand->edge)->suspect = true;
    }
    errand_end(errand, fetch->relay, NULL, result < 0 ? errand->call.error.text : NULL);
    lane->busy = false;
}

static void run(struct fetch *fetch)
{
    for (start_calls(fetch); fetch->left > 0; start_calls(fetch)) {
        flight_pump(fetch->flight, RELAY_FULL_PATIENCE_MS);
        for (struct lane *lane = fetch->lanes; lane < fetch->lanes + LANES_MAX; lane++)
            if (lane->busy && lane->errand.call.done)
                end_call(fetch, lane);
    }
}

int relay_fetch(const struct relay *relay, struct wanted *pieces, size_t count,
                const struct whereabouts *reader, struct error *error)
{
    AUTO_FREE struct fetch *fetch = NEW(struct fetch);
    AUTO_FREE struct job *jobs = memory_zeroed(count, sizeof(*jobs));

    fetch->relay = relay;
    fetch->local = roster_local_edge(relay->roster, reader);
    fetch->jobs = jobs;
    fetch->count = fetch->left = count;
    error_set(&fetch->last_failure, -EIO, "this fog knows none of the edges that hold it");
    for (size_t i = 0; i < count; i++) {
        pieces[i].bad = (struct edge_set){0};
        jobs[i].piece = &pieces[i];
    }
    for (size_t i = 0; i < count && roster_await_known(relay->roster, &pieces[i].holders); i++)
        continue;
    fetch->flight = flight_open(relay->client);
    run(fetch);
    flight_close(fetch->flight);
    free(fetch->sources);
    for (size_t i = 0; i < count; i++)
        if (pieces[i].status < 0)
            return error_set(error, pieces[i].status, "no good copy of piece %s can be read (%s)",
                             ID_TEXT(pieces[i].id), fetch->last_failure.text);
    return 0;
}
