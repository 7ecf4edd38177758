/* What a batch did, entered in the catalog. The invariants are in mend.h. */
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/care/mend.h"
#include "edgefs/fog/catalog/shards.h"

static void add_all(struct edge_set *to, const struct edge_set *more)
{
    for (uint32_t i = 0; i < more->count; i++)
        edge_set_add(to, more->edges[i]);
}

/* M1, M2. If the set is full, those that are down come last. */
static struct edge_set next_holders(const struct mending *item)
{
    const struct edge_set *holders = &item->piece.holders;
    struct edge_set sound = item->good;
    struct edge_set next = {0};

    add_all(&sound, &item->stored);
    if (sound.count == 0 && item->rebuilt.size == 0)
        return *holders;
    bool complete = item->goal.count > 0 && edge_set_covers(&sound, &item->goal);

    for (uint32_t i = 0; i < item->asked.count; i++) {
        struct id edge = item->asked.edges[i];
        bool counts =
            edge_set_has(&sound, edge) || (edge_set_has(holders, edge) && !edge_set_has(&item->bad, edge));

        if (complete ? edge_set_has(&item->goal, edge) : counts)
            edge_set_add(&next, edge);
    }
    for (uint32_t i = 0; i < holders->count; i++)
        if (!edge_set_has(&item->asked, holders->edges[i]))
            edge_set_add(&next, holders->edges[i]);
    return next;
}

static bool changes_holders(const struct mending *item)
{
    struct edge_set next = next_holders(item);

    return next.count != item->piece.holders.count || !edge_set_covers(&next, &item->piece.holders);
}

/* Keys are used again, so the id must match too. */
static bool is_still_there(struct txn *txn, const struct mending *item)
{
    return extents_find_piece(txn, item->piece.id) == item->key;
}

/* M3. A commit that arrives twice lists its first edges again, and may have done so while the batch ran. */
static void disregard_doomed(struct txn *txn, struct mending *item)
{
    for (uint32_t i = 0; i < item->asked.count; i++) {
        struct id edge = item->asked.edges[i];

        if (edge_set_has(&item->piece.holders, edge) || !extents_is_discarded(txn, item->piece.id, edge))
            continue;
        edge_set_remove(&item->good, edge);
        edge_set_remove(&item->stored, edge);
    }
}

void mend_enter(struct txn *txn, void *context)
{
    struct mend *mend = context;
    AUTO_FREE struct relocation *moves = memory_zeroed(mend->count, sizeof(*moves));
    size_t count = 0;

    for (struct mending *item = mend->items; item < mend->items + mend->count; item++) {
        disregard_doomed(txn, item);
        item->changed = changes_holders(item) && is_still_there(txn, item);
        if (item->changed)
            moves[count++] = (struct relocation){item->key, next_holders(item)};
    }
    extents_relocate(txn, moves, count);

    /* These pass over the edges that are holders now. M4. */
    for (const struct mending *item = mend->items; item < mend->items + mend->count; item++) {
        extents_discard(txn, item->piece.id, &item->stored);
        extents_discard(txn, item->piece.id, &item->unsure);
    }
}

static void note_loss(struct txn *txn, struct mending *item)
{
    AUTO_BUFFER path = {0};

    item->lost = item->good.count == 0 && item->rebuilt.size == 0 && is_still_there(txn, item);
    if (!item->lost || item->bad.count == 0)
        return;
    object_add_path(
        txn, DB_INT(txn->db, "SELECT node FROM extents WHERE piece = ?", shards_whole_of(txn, item->key)),
        &path);
    log_error("no edge that is up has a good copy of piece %s of \"%s\"", ID_TEXT(item->piece.id),
              SHOWN(buffer_bytes(&path)));
}

/* M5. */
static int review(struct mend *mend, struct station *station, bool *writes, struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);

    for (size_t i = 0; i < mend->count; i++) {
        struct mending *item = &mend->items[i];

        note_loss(&txn, item);
        *writes |= changes_holders(item) || item->unsure.count > 0 || item->stored.count > 0;
    }
    return txn_status(&txn, error);
}

int mend_record(struct mend *mend, struct station *station, struct error *error)
{
    bool writes = false;

    TRY(review(mend, station, &writes, error));
    return writes ? catalog_write(station->catalog, mend_enter, mend, error) : 0;
}
