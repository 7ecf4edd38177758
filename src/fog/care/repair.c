/*
 * A pass finds the tallies that need a remedy, and takes their blocks in batches, the most urgent first. It
 * keeps nothing on disk: what is left to do is always what the catalog and the roster say.
 */
#include "edgefs/base/clock.h"
#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/care/treatment.h"
#include "edgefs/fog/coding/erasure.h"

/* The most rows that one snapshot goes through, so that it is brief. */
#define STEP_MAX_ROWS 8192

struct order {
    uint32_t urgency;
    int64_t stream, orphan;
    struct buffer layout;
    uint64_t key;
    bool helped;
};

struct pass {
    struct healer *healer;
    struct order *orders;
    size_t count;
    uint64_t pending_blocks, stranded_blocks;
    bool unfinished, lacks_edges;

    /* The orders that are being served, which share urgency, stream and orphan, and how far that has got. */
    struct order *first, *end;
    uint64_t seq;
    int64_t block;   /* 0 between blocks */
    uint64_t offset; /* in that block */
    struct order *order;
    struct treatment treatment;

    struct mend mend;
    struct order *owners[MEND_MAX_PIECES + ERASURE_MAX_SHARDS]; /* of the batch's pieces */
    uint64_t blocks_taken;
};

static void note_ward(void *context, const struct ward *ward)
{
    struct pass *pass = context;
    WITH_LOCK(&pass->healer->lock);

    pass->healer->sees_coding |= ward->policy.data_shards > 0 || ward->lodging.dispersal_count > 0;
    pass->unfinished |= ward->undecided || ward->remedy.needed || !ward->remedy.safe;
    if (ward->undecided)
        return;
    pass->lacks_edges |= !ward->remedy.safe && !ward->remedy.stranded;
    pass->stranded_blocks += ward->remedy.stranded ? ward->blocks : 0;
    if (!ward->remedy.needed || backoff_holds(&pass->healer->stuck, ward->key, clock_ms()))
        return;
    struct order *order = PUSH(pass->orders, pass->count);

    *order = (struct order){ward->remedy.urgency, ward->stream, ward->orphan, .key = ward->key};
    buffer_set(&order->layout, ward->layout);
    pass->pending_blocks += ward->blocks;
}

static int by_urgency(const void *a, const void *b)
{
    const struct order *left = a;
    const struct order *right = b;

    if (left->urgency != right->urgency)
        return left->urgency < right->urgency ? -1 : 1;
    if (left->stream != right->stream)
        return left->stream < right->stream ? -1 : 1;
    if (left->orphan != right->orphan)
        return left->orphan < right->orphan ? -1 : 1;
    return bytes_compare(buffer_bytes(&left->layout), buffer_bytes(&right->layout));
}

static int by_layout(const void *layout, const void *order)
{
    return bytes_compare(*(const struct bytes *)layout, buffer_bytes(&((const struct order *)order)->layout));
}

static int take_orders(struct pass *pass, struct error *error)
{
    struct station *station = pass->healer->station;
    AUTO_FIELD field = ward_survey(pass->healer);
    WITH_SNAPSHOT(txn, station->catalog);

    pass->healer->sees_coding = false;
    if (ward_each(station, &txn, &field, note_ward, pass))
        pass->unfinished = true;
    if (pass->count > 0)
        qsort(pass->orders, pass->count, sizeof(*pass->orders), by_urgency);
    return txn_status(&txn, error);
}

static void plan_block(struct pass *pass, struct txn *txn, struct field *field, int64_t block)
{
    struct healer *healer = pass->healer;
    struct policy policy = object_policy(txn, pass->first->stream, healer->station->min_replicas);

    pass->blocks_taken++;
    if (!treatment_plan(&pass->treatment, txn, block, &policy, recode_is_under_way(healer, block), field,
                        &healer->seed))
        return;
    pass->block = block;
    pass->offset = 0;
}

/* At a low rate batches are small, so that it holds from one second to the next. */
static bool is_full(const struct pass *pass)
{
    return mend_is_full(&pass->mend) || pass->mend.bytes >= pass->healer->rate_bytes / 2;
}

/* Pieces that have come since the block was planned, on other edges, are left for the next pass. */
static void take_pieces(struct pass *pass, struct txn *txn, const struct field *field)
{
    DB_EACH (rows, txn->db,
             "SELECT start, piece, holders FROM extents CROSS JOIN pieces ON key = piece"
             " WHERE node = ? AND start >= ? ORDER BY start",
             pass->block, pass->offset) {
        pass->offset = db_take_uint(&rows);
        if (is_full(pass))
            return;
        int64_t piece = db_take_int(&rows);
        int64_t holders = db_take_int(&rows);
        size_t first = pass->mend.count;

        treatment_add(&pass->treatment, pass->healer->station, txn, field, piece, holders, &pass->mend);
        while (first < pass->mend.count)
            pass->owners[first++] = pass->order;
    }
    pass->block = 0;
}

/* Returns 0 once it has reached the end of the stream. */
static int fill_batch(struct pass *pass, struct error *error)
{
    AUTO_FIELD field = ward_survey(pass->healer);
    WITH_SNAPSHOT(txn, pass->healer->station->catalog);
    size_t row_count = 0;

    if (pass->block)
        take_pieces(pass, &txn, &field);
    DB_EACH (rows, txn.db,
             "SELECT key, seq, layout FROM nodes WHERE stream = ?1 AND seq > ?2 AND ?3 = 0 UNION ALL"
             " SELECT key, 1, layout FROM nodes WHERE key = ?3 AND ?2 = 0 ORDER BY 2",
             pass->first->stream, pass->seq, pass->first->orphan) {
        if (is_full(pass) || ++row_count > STEP_MAX_ROWS)
            return 1;
        int64_t block = db_take_int(&rows);

        pass->seq = db_take_uint(&rows);
        struct bytes layout = db_take_bytes(&rows);

        pass->order =
            bsearch(&layout, pass->first, (size_t)(pass->end - pass->first), sizeof(*pass->first), by_layout);
        if (pass->order)
            plan_block(pass, &txn, &field, block);
        if (pass->block)
            take_pieces(pass, &txn, &field);
    }
    TRY(txn_status(&txn, error));
    return pass->block != 0;
}

static void publish(const struct pass *pass, bool over)
{
    WITH_LOCK(&pass->healer->lock);

    pass->healer->pending_blocks =
        over ? 0
             : pass->pending_blocks - min_u64(pass->pending_blocks, pass->blocks_taken - (pass->block != 0));
    pass->healer->stranded_blocks = pass->stranded_blocks;
}

static int serve_batch(struct pass *pass, struct error *error)
{
    WITH_TURN(pass->healer, false);
    int more = fill_batch(pass, error);
    int result = more < 0 ? more : healer_mend(pass->healer, &pass->mend, error);

    for (size_t i = 0; i < pass->mend.count; i++) {
        pass->owners[i]->helped |= pass->mend.items[i].changed;
        if (pass->mend.items[i].refused.count > 0) /* the rest of a long block needs a new plan */
            pass->block = 0;
    }
    mend_free(&pass->mend);
    return result < 0 ? result : more;
}

static int serve_orders(struct pass *pass, struct error *error)
{
    for (pass->first = pass->orders; pass->first < pass->orders + pass->count; pass->first = pass->end) {
        pass->end = pass->first;
        pass->seq = 0;
        while (pass->end < pass->orders + pass->count && pass->end->urgency == pass->first->urgency &&
               pass->end->stream == pass->first->stream && pass->end->orphan == pass->first->orphan)
            pass->end++;
        for (int more = 1; more;) {
            publish(pass, false);
            more = serve_batch(pass, error);
            TRY(more);
            TRY(suspects_tend(pass->healer, error));
            if (pass->blocks_taken > 0 && healer_is_outdated(pass->healer))
                return 0;
        }
        for (const struct order *order = pass->first; order < pass->end; order++)
            healer_judge_work(pass->healer, order->key, order->helped);
    }
    return 0;
}

int repair_pass(struct healer *healer, struct error *error)
{
    AUTO_FREE struct pass *pass = NEW(struct pass);

    pass->healer = healer;
    int result = take_orders(pass, error);

    if (result == 0 && pass->count > 0)
        result = serve_orders(pass, error);
    else if (pass->lacks_edges)
        ward_ask_around(healer);
    publish(pass, !healer_is_outdated(pass->healer));
    for (size_t i = 0; i < pass->count; i++)
        buffer_free(&pass->orders[i].layout);
    free(pass->orders);
    treatment_free(&pass->treatment);
    return result < 0 ? result : pass->unfinished;
}
