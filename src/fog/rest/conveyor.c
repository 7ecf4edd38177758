/*
 * While one piece arrives, up to two others are on their way, each in a thread of its own: the second fills
 * the link while the edges sync the first.
 * 1. Pieces reach the owner in order. Only the thread whose turn it is uses `exchange`, `deed` and `failure`.
 * 2. Every piece that was placed is told to the owner once: for the draft, or after a failure, as garbage.
 * 3. The request's own thread has the turn after settle().
 */
#include "edgefs/fog/rest/conveyor.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/rest/stride.h"

#define LOADS_MAX 2

struct load {
    struct conveyor *conveyor;
    struct buffer data;
    struct parcel parcel;
    struct error why;
    uint64_t start; /* in the body */
    pthread_t thread;
    bool is_started;
    int result; /* the first failure, of this piece or an earlier one */
};

struct conveyor {
    struct station *station;
    struct whereabouts writer;
    struct exchange *exchange;
    struct deed *deed;
    int failure;
    struct error why;

    /* The request's thread has these. */
    struct buffer data; /* of the next piece */
    struct load loads[LOADS_MAX];
    uint64_t load_count;  /* so far */
    uint64_t spare_count; /* how many loads there is memory for, beside `data` */
    uint64_t stride_bytes, cut_bytes, allowed_bytes;
    uint64_t held_ms; /* when the owner last heard of the draft */
    bool is_finished;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t turn_passed;
    uint64_t turn_bytes; /* the start of the piece whose turn it is */
    struct parcel plan;
};

int conveyor_open(struct exchange *exchange, struct deed *deed, const struct parcel *plan, uint64_t size,
                  bool is_sized, struct conveyor **opened)
{
    uint64_t stride_bytes = is_sized ? stride_for(size) : PIECE_MAX_BYTES;

    TRY(allowance_take(exchange->station->rest_allowance, min_u64(size, stride_bytes), &exchange->error));
    struct conveyor *conveyor = *opened = NEW(struct conveyor);

    *conveyor = (struct conveyor){exchange->station,
                                  exchange->asker,
                                  exchange,
                                  deed,
                                  .stride_bytes = stride_bytes,
                                  .allowed_bytes = min_u64(size, stride_bytes),
                                  .held_ms = clock_ms(),
                                  .plan = *plan};
    mutex_init(&conveyor->lock);
    condition_init(&conveyor->turn_passed);
    return 0;
}

/* Hands the deed's piece over. If the owner does not answer it may have it or not, so it is never sent again.
 */
static int tell_owner(struct conveyor *conveyor, enum deed_kind kind)
{
    const struct news_head *head = &conveyor->exchange->head;
    struct deed *deed = conveyor->deed;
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
    TRY(deed_send(conveyor->exchange, ASK_DEED, &step));
    WITH_LOCK(&conveyor->lock);

    /* Without this, a long upload would fall behind the fence. */
    if (kind == DEED_STAGE && head->through) {
        conveyor->plan.label.epoch = head->through;
        conveyor->plan.label.version = head->tick;
    }
    return 0;
}

static void abandon(struct conveyor *conveyor)
{
    if (tell_owner(conveyor, DEED_ABANDON) < 0)
        log_warning("the space of a broken upload comes back later: %s", conveyor->exchange->error.text);
    conveyor->deed->draft = NO_ID;
}

/* Gives the load the next piece, and `data` the load's buffer. */
static void fill(struct conveyor *conveyor, struct load *load, bool is_last)
{
    struct station *station = conveyor->station;
    struct parcel *parcel = &load->parcel;
    struct buffer emptied = load->data;
    WITH_LOCK(&conveyor->lock);

    *load = (struct load){conveyor, conveyor->data, conveyor->plan, .start = conveyor->cut_bytes};
    conveyor->data = (struct buffer){.data = emptied.data, .capacity = emptied.capacity};
    conveyor->cut_bytes += load->data.size;
    conveyor->load_count++;
    parcel->id = (struct id){station->run, ++station->next_serial};
    parcel->data = buffer_bytes(&load->data);
    parcel->label.seq = parcel->id.serial;
    parcel->label.offset += load->start;
    parcel->label.hints.unfinished = !is_last;
    parcel->label.mtime_ns = clock_wall_ns();
}

/* Sends the piece to the edges, and waits for its turn. */
static void place(struct load *load)
{
    struct conveyor *conveyor = load->conveyor;
    struct parcel *parcel = &load->parcel;

    parcel->checksum = checksum_of(parcel->data);
    struct upload *upload =
        upload_start(&conveyor->station->relay, parcel, 1, parcel->data.data, &conveyor->writer);

    upload_advance(upload, parcel->data.size);
    upload_finish(upload, &load->why);
    WITH_LOCK(&conveyor->lock);

    while (conveyor->turn_bytes != load->start)
        condition_wait(&conveyor->turn_passed, &conveyor->lock, NO_DEADLINE);
    /* If the piece before it has found a new home meanwhile, that one stands. */
    if (edge_set_equal(&parcel->home, &conveyor->plan.home))
        conveyor->plan.home = parcel->placed;
}

static void note_failure(struct conveyor *conveyor, int result, const struct error *why)
{
    if (result < 0 && conveyor->failure == 0) {
        conveyor->failure = result;
        conveyor->why = *why;
    }
}

/* Puts a piece that has had its try into the deed. */
static void enter(struct conveyor *conveyor, const struct load *load)
{
    const struct parcel *parcel = &load->parcel;
    struct deed *deed = conveyor->deed;

    deed->piece = (struct piece){parcel->id, parcel->checksum, parcel->data.size, parcel->placed};
    deed->unsure = parcel->unsure;
    deed->epoch = parcel->label.epoch;
    deed->tick = parcel->label.version;
    deed->size = load->start + parcel->data.size;
    deed->edges_full = parcel->status == -ENOSPC;
    note_failure(conveyor, parcel->status, &load->why);
}

static void *carry(void *argument)
{
    struct load *load = argument;
    struct conveyor *conveyor = load->conveyor;

    place(load);
    enter(conveyor, load);
    if (conveyor->failure < 0) {
        abandon(conveyor);
    } else {
        if (!id_is_set(conveyor->deed->draft))
            conveyor->deed->draft = (struct id){id_draw(), 1}; /* a run of its own, under which it is held */
        note_failure(conveyor, tell_owner(conveyor, DEED_STAGE), &conveyor->exchange->error);
    }
    load->result = conveyor->failure;
    WITH_LOCK(&conveyor->lock);

    conveyor->turn_bytes += load->data.size;
    condition_wake(&conveyor->turn_passed);
    return NULL;
}

static int await(struct load *load)
{
    if (load->is_started)
        thread_join(load->thread);
    load->is_started = false;
    return load->result;
}

/* Waits for every load, and gives the first failure. */
static int settle(struct conveyor *conveyor)
{
    for (size_t i = 0; i < LOADS_MAX; i++)
        await(&conveyor->loads[i]);
    if (conveyor->failure < 0)
        conveyor->exchange->error = conveyor->why;
    return conveyor->failure;
}

/* Waits until a load is free. The second piece also waits to hear which edges the first has gone to. */
static int take_load(struct conveyor *conveyor, struct load **load)
{
    bool is_single = conveyor->spare_count < LOADS_MAX;

    *load = &conveyor->loads[is_single ? 0 : conveyor->load_count % LOADS_MAX];
    return is_single || conveyor->load_count == 1 || await(*load) < 0 ? settle(conveyor) : 0;
}

/* Sends a piece that is not the last. If the fog is short of memory, the body waits meanwhile. */
static int cut(struct conveyor *conveyor)
{
    struct load *load;

    if (conveyor->spare_count < LOADS_MAX &&
        allowance_try(conveyor->station->rest_allowance, conveyor->stride_bytes)) {
        conveyor->spare_count++;
        conveyor->allowed_bytes += conveyor->stride_bytes;
    }
    TRY(take_load(conveyor, &load));
    fill(conveyor, load, false);
    conveyor->held_ms = clock_ms();
    load->is_started = true;
    load->thread = thread_start("placer", carry, load);
    if (conveyor->spare_count > 0)
        return 0;
    TRY(settle(conveyor));
    buffer_free(&load->data);
    return 0;
}

/* An owner that restarts forgets its holds. If it is away now, the next piece will tell what is left. */
static int remind_owner(struct conveyor *conveyor)
{
    TRY(settle(conveyor));
    conveyor->held_ms = clock_ms();
    int result = tell_owner(conveyor, DEED_STAGE);

    return result == -EHOSTUNREACH ? 0 : result;
}

int conveyor_feed(struct conveyor *conveyor, struct bytes part)
{
    if (conveyor->cut_bytes + conveyor->data.size + part.size > FILE_MAX_BYTES) {
        TRY(settle(conveyor));
        return deed_refuse_size(conveyor->exchange);
    }
    while (part.size) {
        if (conveyor->data.size == conveyor->stride_bytes)
            TRY(cut(conveyor));
        size_t taken = (size_t)min_u64(part.size, conveyor->stride_bytes - conveyor->data.size);

        buffer_add(&conveyor->data, bytes_slice(part, 0, taken));
        part = bytes_after(part, taken);
    }
    return clock_ms() >= conveyor->held_ms + POLL_MS ? remind_owner(conveyor) : 0;
}

int conveyor_finish(struct conveyor *conveyor)
{
    struct load *load = &conveyor->loads[0];

    /* Its label tells a recovery that the body is whole, so the last piece waits for the others. */
    TRY(settle(conveyor));
    if (conveyor->data.size) {
        fill(conveyor, load, true);
        place(load);
        enter(conveyor, load);
        TRY(settle(conveyor));
    }
    conveyor->is_finished = true;
    return 0;
}

void conveyor_close(struct conveyor *conveyor)
{
    if (!conveyor)
        return;
    settle(conveyor); /* nobody is left to hear of a failure */
    if (!conveyor->is_finished && (id_is_set(conveyor->deed->draft) || conveyor->deed->piece.size))
        abandon(conveyor);
    allowance_return(conveyor->station->rest_allowance, conveyor->allowed_bytes);
    for (size_t i = 0; i < LOADS_MAX; i++)
        buffer_free(&conveyor->loads[i].data);
    buffer_free(&conveyor->data);
    free(conveyor);
}
