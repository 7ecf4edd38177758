/* The owner's transaction around a deed: its receipts, its draft and its garbage. */
#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/manifest.h"
#include "edgefs/fog/care/collector.h"
#include "edgefs/fog/catalog/effects.h"
#include "edgefs/fog/catalog/fence.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/cluster/steward.h"
#include "edgefs/fog/coding/standing.h"
#include "edgefs/fog/rest/deed.h"

#define PUBLISH_PATIENCE_MS 5000

/* Receipts lie apart, so that those of calls, which are needed for moments, do not push out those of keys. */
enum shelf {
    SHELF_OF_CALLS,
    SHELF_OF_KEYS,
};

/* A receipt with a long answer takes several places, so a shelf is bounded in bytes too. */
#define PLACE_BYTES (1 * KIB)
static const int64_t shelf_places[] = {[SHELF_OF_CALLS] = 10000, [SHELF_OF_KEYS] = 100000};

struct doing {
    struct exchange *exchange;
    struct deed deed;
    bool used_piece;
    int result;
};

struct deed_receipt {
    enum shelf shelf;
    struct checksum key, fingerprint;
};

static struct bytes bytes_of_checksum(const struct checksum *checksum)
{
    return bytes_at(checksum->bytes, CHECKSUM_BYTES);
}

static struct deed_receipt receipt_of_key(const struct deed *deed)
{
    AUTO_BUFFER all = {0};

    put_bytes(&all, deed->props);
    put_bytes(&all, deed->removals);
    put_checksum(&all, deed->content);
    return (struct deed_receipt){SHELF_OF_KEYS, checksum_of(deed->key), checksum_of(buffer_bytes(&all))};
}

/* Answers as the receipt says, if there is one. */
static bool recall(struct doing *doing, struct txn *txn, const struct deed_receipt *receipt)
{
    struct exchange *exchange = doing->exchange;
    DB_QUERY(row, txn->db, "SELECT fingerprint = ?, status, answer FROM receipts WHERE key = ?",
             bytes_of_checksum(&receipt->fingerprint), bytes_of_checksum(&receipt->key));

    if (!db_next(&row))
        return false;
    if (!db_take_int(&row)) {
        doing->result = error_set(&exchange->error, -ENOTUNIQ,
                                  "this Idempotency-Key has been used here for other content; use a new one");
        return true;
    }
    doing->result = (int)db_take_int(&row);
    struct bytes answer = db_take_bytes(&row);

    if (doing->result < 0)
        error_set(&exchange->error, 0, "%.*s", (int)answer.size, answer.data);
    else
        buffer_set(&exchange->text, answer);
    return true;
}

static void remember(const struct doing *doing, struct txn *txn, const struct deed_receipt *receipt)
{
    const struct exchange *exchange = doing->exchange;
    int64_t places = 1 + (int64_t)(exchange->text.size / PLACE_BYTES);
    int64_t number =
        DB_INT(txn->db, "SELECT max(number) FROM receipts WHERE shelf = ?", receipt->shelf) + places;

    DB_RUN(txn->db, "INSERT INTO receipts VALUES (?, ?, ?, ?, ?, ?)", receipt->shelf, number,
           bytes_of_checksum(&receipt->key), bytes_of_checksum(&receipt->fingerprint), doing->result,
           doing->result < 0 ? bytes_of(exchange->error.text) : buffer_bytes(&exchange->text));
    DB_RUN(txn->db, "DELETE FROM receipts WHERE shelf = ? AND number <= ?", receipt->shelf,
           number - shelf_places[receipt->shelf]);
}

bool deed_knows_key(struct txn *txn, struct checksum key)
{
    return DB_INT(txn->db, "SELECT 1 FROM receipts WHERE key = ?", bytes_of_checksum(&key));
}

void deed_note_key(struct txn *txn, struct checksum key, struct checksum fingerprint)
{
    AUTO_EXCHANGE exchange = {0};

    buffer_add(&exchange.text, bytes_of("{}"));
    remember(&(struct doing){&exchange}, txn, &(struct deed_receipt){SHELF_OF_KEYS, key, fingerprint});
}

/* D2. Leaves the key 0 if nothing came before the deed's piece. */
static int load_draft(struct doing *doing, struct txn *txn, struct object *draft)
{
    const struct deed *deed = &doing->deed;
    bool found = id_is_set(deed->draft) && object_find(txn, deed->draft, draft);

    if (deed->piece.size > 0 &&
        !fence_admits(txn, &(struct label){.epoch = deed->epoch, .version = deed->tick}))
        return error_set(&doing->exchange->error, -EAGAIN, "the upload took too long; send it again");
    if (draft->state.size + deed->piece.size != deed->size || (found && draft->state.nlink > 0))
        return error_set(&doing->exchange->error, -EAGAIN,
                         "the owner no longer has the start of this upload; send it again");
    return 0;
}

static int stage(struct doing *doing, struct txn *txn)
{
    const struct deed *deed = &doing->deed;
    AUTO_OBJECT draft = {0};

    TRY(load_draft(doing, txn, &draft));
    doing->exchange->head.through = txn->epoch; /* for the label of the next piece */
    doing->exchange->head.tick = txn->tick;
    if (deed->piece.size == 0)
        return 0;
    if (!draft.key) {
        node_state_init(&draft.state, &(struct step){.id = deed->draft, .mode = S_IFREG}, clock_wall_ns());
        draft.state.nlink = 0;
        object_save(txn, &draft);
        DB_RUN(txn->db, "INSERT INTO orphans (node, tick) VALUES (?, ?)", draft.key, txn->tick);
    }
    extents_add(txn, &draft, draft.state.size, &deed->piece);
    draft.state.size = deed->size;
    object_save(txn, &draft);
    doing->used_piece = true;
    return 0;
}

static int perform(struct doing *doing, struct txn *txn)
{
    const struct deed *deed = &doing->deed;
    const struct deed_receipt receipt = receipt_of_key(deed);
    AUTO_PATHWAY way = {0};
    AUTO_OBJECT draft = {0};

    if (deed->key.size && recall(doing, txn, &receipt))
        return doing->result;
    TRY(deed_check(doing->exchange, txn, deed, &way));
    TRY(load_draft(doing, txn, &draft));
    if (deed->key.size)
        effects_from_key(txn, receipt.key, receipt.fingerprint);
    deed_enact(doing->exchange, txn, deed, &way, &draft);
    doing->used_piece = true;
    if (deed->key.size)
        remember(doing, txn, &receipt);
    return 0;
}

static void commit(struct txn *txn, void *context)
{
    struct doing *doing = context;
    const struct deed *deed = &doing->deed;
    bool may_be_repeated = doing->exchange->ask.flags & ASK_FORWARDED;
    struct deed_receipt call = {SHELF_OF_CALLS};

    id_pack(deed->id, call.key.bytes);
    if (may_be_repeated && recall(doing, txn, &call))
        return;
    if (txn->cramped && deed->kind != DEED_DELETE_STREAM && deed->kind != DEED_DELETE_BLOCK &&
        deed->kind != DEED_ABANDON)
        doing->result = error_set(&doing->exchange->error, -ENOSPC, "the fog's own disk is full");
    else if (deed->kind == DEED_STAGE)
        doing->result = stage(doing, txn);
    else if (deed->kind != DEED_ABANDON)
        doing->result = perform(doing, txn);
    else if (deed->edges_full)
        collector_hurry(doing->exchange->station->collector, txn);
    extents_discard(txn, deed->piece.id, &deed->unsure);
    if (!doing->used_piece)
        extents_discard(txn, deed->piece.id, &deed->piece.holders);
    if (may_be_repeated)
        remember(doing, txn, &call);
}

/* An upload holds its draft as if it were a mount with one deleted file open. */
static void hold_draft(const struct station *station, const struct deed *deed)
{
    AUTO_BUFFER ids = {0};

    if (deed->kind == DEED_STAGE)
        put_id(&ids, deed->draft);
    collector_hold(station->collector,
                   &(struct ask){.run = deed->draft.run, .length = 1, .body = buffer_bytes(&ids)});
}

int deed_answer(struct exchange *exchange)
{
    struct station *station = exchange->station;
    struct doing doing = {exchange};
    uint64_t root_tick = catalog_await_root(station->catalog, 0, 0);

    TRY(deed_get(exchange, &doing.deed));
    int result = catalog_write(station->catalog, commit, &doing, &exchange->error);

    /* A new orphan has its grace, so the hold is in time. */
    if (id_is_set(doing.deed.draft))
        hold_draft(station, &doing.deed);
    if (result < 0) {
        exchange->text.size = 0;
        return result;
    }
    if (catalog_await_root(station->catalog, 0, 0) != root_tick)
        steward_publish(station, PUBLISH_PATIENCE_MS);
    return doing.result;
}

/* The plan is empty if the deed's key has a receipt. */
int deed_answer_trial(struct exchange *exchange)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_PATHWAY way = {0};
    struct buffer *plan = &exchange->text;
    struct deed deed;

    TRY(deed_get(exchange, &deed));
    if (deed.key.size && deed_knows_key(&txn, checksum_of(deed.key)))
        return 0;
    TRY(deed_check(exchange, &txn, &deed, &way));
    const struct object *block = &way.target;
    const struct node_state *owned_like = block->key ? &block->state : &way.dir.state;
    bool extends = deed.kind == DEED_APPEND;
    struct policy policy =
        object_policy(&txn, block->key ? block->stream : way.dir.key, exchange->station->min_replicas);
    struct edge_set home = extends ? extents_home(&txn, block->key) : (struct edge_set){0};

    if (extends)
        standing_tighten(exchange->station->relay.roster, &txn, block, &policy);
    TRY(txn_status(&txn, &exchange->error));
    put_id(plan, txn.id);
    put_uint(plan, txn.epoch);
    put_uint(plan, txn.tick);
    put_id(plan, block->key ? block->state.id : deed.block);
    put_uint(plan, extends ? block->state.size : 0);
    put_uint(plan, owned_like->uid);
    put_uint(plan, owned_like->gid);
    manifest_put_destination(plan, &policy, &home);
    return 0;
}
