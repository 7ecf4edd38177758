/*
 * POST /v1/fsck checks one batch of one realm's pieces, and gives the cursor for the next: "PLACE.KEY", by
 * the realm's place in the circle. The caller drives it, so no fog keeps any state, and it ends when the
 * caller does.
 */
#include <errno.h>
#include <inttypes.h>

#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/catalog/shards.h"
#include "edgefs/net/json.h"

struct findings {
    json_int_t copies, bad, replaced, unchecked;
};

static int fill_batch(struct station *station, struct mend *mend, uint64_t *key, uint64_t *last_key,
                      struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);

    *last_key = (uint64_t)DB_INT(txn.db, "SELECT max(key) FROM pieces");
    DB_EACH (rows, txn.db, "SELECT key FROM pieces WHERE key > ? ORDER BY key", *key) {
        *key = db_take_uint(&rows);
        struct mending *item = mend_add(mend, station, &txn, (int64_t)*key);

        if (item)
            item->verifies = true;
        if (mend_is_full(mend))
            break;
    }
    return txn_status(&txn, error);
}

static void name_blocks(struct txn *txn, int64_t piece, json_t *lost)
{
    DB_EACH (rows, txn->db, "SELECT DISTINCT node FROM extents WHERE piece = ?", piece) {
        AUTO_BUFFER path = {0};

        object_add_path(txn, db_take_int(&rows), &path);
        if (path.size == 0) /* it is deleted */
            continue;
        json_t *block = json_object();

        json_set_bytes(block, "path", buffer_bytes(&path));
        json_array_append_new(lost, block);
    }
}

/* A piece that was deleted meanwhile is missing from its edges, and rightly so. */
static void count_copies(struct txn *txn, const struct mending *item, struct findings *findings)
{
    if (extents_find_piece(txn, item->piece.id) != item->key)
        return;
    findings->copies += item->good.count + item->bad.count;
    findings->bad += item->bad.count;
    findings->replaced += item->stored.count;
    findings->unchecked += item->asked.count - item->good.count - item->bad.count;
}

int healer_answer_fsck(struct exchange *exchange)
{
    struct station *station = exchange->station;
    WITH_TURN(station->healer, true);
    AUTO_MEND mend = {0};
    struct findings findings = {0};
    uint64_t key = exchange->ask.offset;
    uint64_t last_key;

    TRY(fill_batch(station, &mend, &key, &last_key, &exchange->error));
    TRY(healer_mend(station->healer, &mend, &exchange->error));
    WITH_SNAPSHOT(txn, station->catalog);
    AUTO_JSON *lost = json_array();

    for (size_t i = 0; i < mend.count; i++) {
        count_copies(&txn, &mend.items[i], &findings);
        if (mend.items[i].lost)
            name_blocks(&txn, shards_whole_of(&txn, mend.items[i].key), lost);
    }
    TRY(txn_status(&txn, &exchange->error));
    AUTO_JSON *step =
        json_pack("{sI sI sI sI sI sO sf}", "bytes", (json_int_t)mend.bytes, "copies", findings.copies, "bad",
                  findings.bad, "replaced", findings.replaced, "unchecked", findings.unchecked, "lost", lost,
                  "done", key < last_key ? (double)key / (double)last_key : 1.0);
    AUTO_FREE char *text = json_dumps(step, JSON_COMPACT);

    buffer_add(&exchange->text, bytes_of(text ? text : ""));
    exchange->head.through = key < last_key ? key : 0;
    return 0;
}

static bool read_cursor(struct request *request, size_t count, uint64_t *place, uint64_t *key)
{
    struct bytes cursor;
    struct bytes first;

    return !request_argument(request, "cursor", &cursor) ||
           (bytes_cut(&cursor, '.', &first) && text_to_uint(first, place) == 0 && *place < count &&
            text_to_uint(cursor, key) == 0 && *key <= INT64_MAX);
}

void fsck_serve(void *context, struct request *request)
{
    struct station *station = context;
    WITH_CIRCLE(circle, station->members);
    AUTO_EXCHANGE exchange = {station, {.kind = ASK_FSCK, .wait_ms = WAIT_MAX_MS}};
    uint64_t place = 0;

    if (!read_cursor(request, circle->estate_count, &place, &exchange.ask.offset)) {
        request_fail(request, -EINVAL, "the cursor is not one that this cluster gave");
        return;
    }
    const struct estate *estate = &circle->estates[place];

    exchange.ask.realm = estate->title.realm;
    int result = route_ask(&exchange);
    json_t *step = result < 0 ? NULL : json_loadb(buffer_text(&exchange.text), exchange.text.size, 0, NULL);
    uint64_t key = step ? exchange.head.through : 0;
    double share = step ? json_number_value(json_object_get(step, "done")) : 1;

    if (!step) {
        step = json_object();
        json_set_bytes(step, "failure",
                       bytes_of(result < 0 ? exchange.error.text : "an answer is malformed"));
    }
    json_object_set_new(step, "done", json_real(((double)place + share) / (double)circle->estate_count));
    json_set_bytes(step, "fog", bytes_of(circle_speaker_of(estate)));
    place += key == 0;
    json_object_set_new(step, "cursor",
                        place < circle->estate_count ? json_sprintf("%" PRIu64 ".%" PRIu64, place, key)
                                                     : json_null());
    request_reply_json(request, 200, step);
}
