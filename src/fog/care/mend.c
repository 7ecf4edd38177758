/* The work on the edges. The invariants are in mend.h. */
#include "edgefs/fog/care/mend.h"

#include <errno.h>

#include "edgefs/fog/catalog/shards.h"
#include "edgefs/fog/edges/visit.h"

void mend_free(struct mend *mend)
{
    for (size_t i = 0; i < mend->count; i++) {
        buffer_free(&mend->items[i].label);
        buffer_free(&mend->items[i].rebuilt);
    }
    free(mend->items);
    *mend = (struct mend){0};
}

struct mending *mend_add(struct mend *mend, struct station *station, struct txn *txn, int64_t key)
{
    struct mending item = {.key = key};
    struct piece whole;

    for (size_t i = 0; i < mend->count; i++)
        if (mend->items[i].key == key)
            return NULL;
    if (!extents_load_piece(txn, key, &item.piece) || shards_key(txn, key, 0))
        return NULL;
    if (shards_whole_of(txn, key) != key && extents_load_piece(txn, shards_whole_of(txn, key), &whole))
        item.whole = whole.id;
    for (uint32_t i = 0; i < item.piece.holders.count; i++)
        if (roster_is_up(station->relay.roster, item.piece.holders.edges[i]))
            edge_set_add(&item.asked, item.piece.holders.edges[i]);
    item.goal = item.asked;
    mend->bytes += item.piece.size;
    *PUSH(mend->items, mend->count) = item;
    return &mend->items[mend->count - 1];
}

void mend_aim(struct mending *item, struct txn *txn, const struct edge_set *goal)
{
    for (uint32_t i = 0; i < goal->count; i++)
        if (extents_is_discarded(txn, item->piece.id, goal->edges[i]))
            return;
    item->goal = *goal;
    item->verifies |= !edge_set_covers(goal, &item->asked);
    for (uint32_t i = 0; i < goal->count; i++)
        edge_set_add(&item->asked, goal->edges[i]);
}

bool mend_is_full(const struct mend *mend)
{
    return mend->count >= MEND_MAX_PIECES || mend->bytes >= MEND_ENOUGH_BYTES;
}

static void examine(struct mend *mend, struct station *station, bool verify)
{
    AUTO_FREE struct visit *visits = NULL;
    size_t count = 0;

    for (size_t i = 0; i < mend->count; i++) {
        struct mending *item = &mend->items[i];
        const struct edge_set *asked = &item->asked;

        for (uint32_t j = 0; item->verifies == verify && j < asked->count; j++)
            if (verify || edge_set_has(&item->piece.holders, asked->edges[j])) /* M1 */
                *PUSH(visits, count) =
                    (struct visit){asked->edges[j],
                                   {item->piece.id, item->piece.checksum, item->piece.size},
                                   .label = &item->label,
                                   .owner = i};
    }
    visit_check(station, visits, count, verify);
    for (size_t i = 0; i < count; i++) {
        struct mending *item = &mend->items[visits[i].owner];

        if (visits[i].status == 0)
            edge_set_add(&item->good, visits[i].edge);
        else if (visits[i].status != -EHOSTUNREACH && edge_set_has(&item->piece.holders, visits[i].edge))
            edge_set_add(&item->bad, visits[i].edge);
    }
}

/* A holder that did not answer is not written to: nothing says that its copy is bad. */
static bool needs_copy(const struct mending *item, struct id edge)
{
    return edge_set_has(&item->bad, edge) ||
           (!edge_set_has(&item->piece.holders, edge) && !edge_set_has(&item->good, edge));
}

static bool needs_data(const struct mending *item)
{
    for (uint32_t i = 0; item->good.count > 0 && i < item->goal.count; i++)
        if (needs_copy(item, item->goal.edges[i]))
            return true;
    return false;
}

static void take_fetched(struct mending *item, const struct wanted *wanted)
{
    for (uint32_t i = 0; i < wanted->bad.count; i++) {
        edge_set_remove(&item->good, wanted->bad.edges[i]);
        if (edge_set_has(&item->piece.holders, wanted->bad.edges[i]))
            edge_set_add(&item->bad, wanted->bad.edges[i]);
    }
    if (wanted->status == 0)
        item->data = bytes_at(wanted->data, (size_t)wanted->size);
    else
        item->good.count = 0;
}

static void fetch(struct mend *mend, struct station *station, struct buffer *data)
{
    AUTO_FREE struct wanted *wanted = memory_zeroed(mend->count, sizeof(*wanted));
    AUTO_FREE size_t *owners = memory_zeroed(mend->count, sizeof(*owners));
    size_t count = 0;
    size_t size = 0;
    struct error error;

    for (size_t i = 0; i < mend->count; i++) {
        const struct piece *piece = &mend->items[i].piece;
        if (!needs_data(&mend->items[i]))
            continue;
        owners[count] = i;
        wanted[count++] = (struct wanted){piece->id, piece->checksum, piece->size, mend->items[i].good};
        size += (size_t)piece->size;
    }
    if (count == 0)
        return;
    uint8_t *at = buffer_extend(data, size);

    for (size_t i = 0; i < count; at += wanted[i++].size)
        wanted[i].data = at;
    __attribute__((unused)) int first_failure = relay_fetch(&station->relay, wanted, count, NULL, &error);
    for (size_t i = 0; i < count; i++) /* each has a status of its own */
        take_fetched(&mend->items[owners[i]], &wanted[i]);
}

static void deliver(struct mend *mend, struct station *station)
{
    AUTO_FREE struct visit *visits = NULL;
    size_t count = 0;

    for (size_t i = 0; i < mend->count; i++) {
        const struct mending *item = &mend->items[i];
        struct tag tag = {item->piece.id, item->piece.checksum, item->piece.size, buffer_bytes(&item->label)};

        for (uint32_t j = 0; item->data.data && j < item->goal.count; j++)
            if (needs_copy(item, item->goal.edges[j]))
                *PUSH(visits, count) = (struct visit){item->goal.edges[j], tag, item->data, .owner = i};
    }
    visit_put(station, visits, count);
    for (const struct visit *visit = visits; count > 0 && visit < visits + count; visit++) {
        struct mending *item = &mend->items[visit->owner];

        edge_set_add(visit->status == 0 ? &item->stored : &item->refused, visit->edge);
        if (visit->status < 0 && visit->status != -ENOSPC && visit->status != -EEXIST)
            edge_set_add(&item->unsure, visit->edge);
        mend->copied_bytes += visit->data.size;
        mend->replaced_count += visit->status == 0 && edge_set_has(&item->bad, visit->edge);
    }
}

int mend_run(struct mend *mend, struct station *station, struct error *error)
{
    AUTO_BUFFER data = {0};

    examine(mend, station, true);
    examine(mend, station, false);
    fetch(mend, station, &data);
    TRY(mend_rebuild(mend, station, error));
    deliver(mend, station);
    return mend_record(mend, station, error);
}
