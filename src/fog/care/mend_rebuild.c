/* A shard that no edge has a good copy of is worked out again from the others. */
#include "edgefs/fog/care/mend.h"
#include "edgefs/fog/catalog/shards.h"
#include "edgefs/fog/coding/gather.h"
#include "edgefs/fog/edges/visit.h"

/* The coded piece that was last read. */
struct original {
    struct wanted whole;
    struct buffer shards; /* all of them; empty if it could not be read */
    struct buffer label;  /* of any one */
};

static void original_free(struct original *original)
{
    free(original->whole.stripe);
    buffer_free(&original->shards);
    buffer_free(&original->label);
    *original = (struct original){0};
}

/* It has no stripe if it was deleted meanwhile. */
static int look_up(struct station *station, struct id id, struct wanted *whole, struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);
    int64_t key = extents_find_piece(&txn, id);
    struct piece piece = {0};

    extents_load_piece(&txn, key, &piece);
    *whole = (struct wanted){id, piece.checksum, piece.size, .stripe = shards_load(&txn, key)};
    return txn_status(&txn, error);
}

static void fetch_label(struct station *station, struct original *original)
{
    const struct dispersal *dispersal = &original->whole.stripe->dispersal;
    AUTO_FREE struct visit *visits = NULL;
    size_t count = 0;
    struct label label;

    for (uint32_t i = 0; i < dispersal->count; i++)
        for (uint32_t j = 0; j < dispersal->holders[i].count; j++)
            if (roster_is_up(station->relay.roster, dispersal->holders[i].edges[j]))
                *PUSH(visits, count) = (struct visit){dispersal->holders[i].edges[j],
                                                      {stripe_shard_id(original->whole.id, i)},
                                                      .label = &original->label};
    for (size_t i = 0; i < count && original->label.size == 0; i++) {
        visit_check(station, &visits[i], 1, false);
        if (label_get(buffer_bytes(&original->label), &label) < 0)
            original->label.size = 0;
    }
}

/* M2. A bad copy may be given up because the others make the whole, so it must have no part in that. */
static void leave_out_bad(const struct mend *mend, struct wanted *whole)
{
    for (const struct mending *item = mend->items; item < mend->items + mend->count; item++)
        for (uint32_t i = 0; id_equal(item->whole, whole->id) && i < item->bad.count; i++)
            edge_set_remove(&whole->stripe->dispersal.holders[stripe_index_of(whole->id, item->piece.id)],
                            item->bad.edges[i]);
}

static int read_original(const struct mend *mend, struct station *station, struct id id,
                         struct original *original, struct error *error)
{
    struct wanted *whole = &original->whole;
    struct error unreadable; /* the shards that it leaves without data count as lost */

    original_free(original);
    TRY(look_up(station, id, whole, error));
    if (!whole->stripe)
        return 0;
    leave_out_bad(mend, whole);
    whole->data = buffer_extend(&original->shards, (size_t)whole->size);
    if (gather_pieces(&station->relay, whole, 1, NULL, &unreadable) < 0) {
        original->shards.size = 0;
        return 0;
    }
    stripe_cut(whole->stripe, &original->shards);
    fetch_label(station, original);
    return 0;
}

/* A shard with no label is still better than none. */
static void take_shard(struct mending *item, const struct original *original, uint32_t index)
{
    const struct wanted *whole = &original->whole;
    size_t size = (size_t)item->piece.size;
    struct label label;

    buffer_set(&item->rebuilt, bytes_slice(buffer_bytes(&original->shards), index * size, size));
    item->data = buffer_bytes(&item->rebuilt);
    if (label_get(buffer_bytes(&original->label), &label) < 0)
        return;
    label.coding = stripe_label(whole->stripe, index, whole->size, whole->checksum);
    item->label.size = 0;
    label_put(&item->label, &label);
}

int mend_rebuild(struct mend *mend, struct station *station, struct error *error)
{
    AUTO(original_free) struct original original = {0};

    for (size_t i = 0; i < mend->count && !station->stopping; i++) {
        struct mending *item = &mend->items[i];

        if (!id_is_set(item->whole) || item->good.count > 0)
            continue;
        if (!id_equal(item->whole, original.whole.id))
            TRY(read_original(mend, station, item->whole, &original, error));
        if (original.shards.size > 0)
            take_shard(item, &original, stripe_index_of(item->whole, item->piece.id));
    }
    return 0;
}
