/*
 * Sends a tail's records to the owner. Their data is read from the files as they ended up: what was
 * overwritten later is overwritten again by the same bytes, and what was cut off or deleted is left out.
 */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/asks/content.h"
#include "edgefs/fog/asks/intake.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/failover/replay.h"

#define ENOUGH_RECORDS 1024
#define ENOUGH_RECORD_BYTES (512 * KIB)
#define ENOUGH_DATA_BYTES (BATCH_MAX_BYTES - PIECE_MAX_BYTES)
#define PATIENCE_MS 30000

/* Edges get this long to come back. After it, data that cannot be read no longer holds up the rest. */
#define UNREADABLE_PATIENCE_MS 600000

#define LEFTOVERS_PER_ASK 2048

struct batch {
    struct buffer records, data;
    uint64_t run;
    uint64_t last_seq;    /* of its last record */
    uint64_t through_seq; /* with those that were left out */
    size_t count;
};

static void batch_free(struct batch *batch)
{
    buffer_free(&batch->records);
    buffer_free(&batch->data);
}

static void copy_out(const struct content *content, uint64_t start, uint64_t end, uint8_t *into)
{
    for (const struct extent *extent = content->extents; extent < content->extents + content->extent_count;
         extent++) {
        uint64_t from = max_u64(start, extent->start);
        uint64_t to = min_u64(end, extent->start + extent->length);

        if (from < to)
            memcpy(into + (from - start),
                   content->pieces[extent->piece].data + extent->skip + (from - extent->start),
                   (size_t)(to - from));
    }
}

static int read_data(struct tail *tail, const struct record *record, uint8_t *into, struct error *error)
{
    uint64_t end = record->offset + record->length;
    AUTO_CONTENT content = {0};

    memset(into, 0, (size_t)record->length);
    for (uint64_t at = record->offset; at < end;) {
        const struct ask range = {ASK_READ, .realm = tail->station->realm, .node = record->node.id,
                                  .offset = at, .length = end - at};

        TRY(content_fetch(tail->station, &range, NULL, &content, error));
        copy_out(&content, record->offset, end, into);
        at = content.through > at ? content.through : end;
    }
    return 0;
}

/* Leaves the length 0 if none of the record's data is left in its file. */
static int clip(struct tail *tail, struct record *record, struct error *error)
{
    WITH_SNAPSHOT(txn, tail->station->catalog);
    AUTO_OBJECT file = {0};
    uint64_t end = object_find(&txn, record->node.id, &file) && file.state.nlink > 0 ? file.state.size : 0;

    DB_EACH (row, tail->steps,
             "SELECT cut FROM steps WHERE node = ? AND cut IS NOT NULL AND seq > ? ORDER BY cut LIMIT 1",
             record->node.id, record->seq)
        end = min_u64(end, db_take_uint(&row));
    record->length = min_u64(record->length, end - min_u64(end, record->offset));
    return txn_status(&txn, error);
}

static int ask_owner(struct tail *tail, enum ask_kind kind, struct bytes body, uint64_t *answer,
                     struct error *error)
{
    AUTO_EXCHANGE exchange = {tail->station->front,
                              {kind, .realm = tail->station->realm, .patience_ms = PATIENCE_MS,
                               .length = tail->term + 1, .body = body}};
    int result = route_ask(&exchange);

    if (result < 0)
        *error = exchange.error;
    *answer = exchange.head.through;
    return result;
}

/* L5. */
static int leave_out(struct tail *tail, const struct record *record, struct error *error)
{
    AUTO_BUFFER path = {0};

    trail_add_path(&path, record->trail);
    log_error("a write to %s is left out of the replay: %s", buffer_text(&path), error->text);
    int dir = tail->station->stations->home->fd;
    int result = faccessat(dir, tail->mark, F_OK, 0) == 0 ? 0 : file_store(dir, tail->mark, NO_BYTES);

    return result < 0 ? error_system(error, result, "cannot write %s", tail->mark) : 0;
}

/* An owner that has the write already may well have collected its pieces. */
static int do_without(struct tail *tail, const struct record *record, int failure, struct error *error)
{
    AUTO_BUFFER encoded = {0};
    uint64_t is_needed;

    record_put(&encoded, record);
    TRY(ask_owner(tail, ASK_NEEDS, buffer_bytes(&encoded), &is_needed, error));
    if (!is_needed)
        return 0;
    tail->unreadable_ms = tail->unreadable_ms ? tail->unreadable_ms : clock_ms();
    if (failure != -EIO || clock_ms() < tail->unreadable_ms + UNREADABLE_PATIENCE_MS)
        return failure;
    return leave_out(tail, record, error);
}

static int add_data(struct tail *tail, struct record *record, struct batch *batch, struct error *error)
{
    TRY(clip(tail, record, error));
    if (record->length == 0)
        return 0;
    uint8_t *data = buffer_extend(&batch->data, (size_t)record->length);
    int result = read_data(tail, record, data, error);

    if (result == 0) {
        record->checksum = checksum_of(bytes_at(data, (size_t)record->length));
        return 0;
    }
    TRY(do_without(tail, record, result, error));
    batch->data.size -= (size_t)record->length;
    record->length = 0;
    return 0;
}

/* L3. */
static void rebase(const struct tail *tail, struct basis *basis)
{
    *basis = (struct basis){basis->id, tail->fork.tick, INT64_MAX - tail->fork.tick};
}

static int fill(struct tail *tail, struct batch *batch, struct error *error)
{
    struct record record;

    DB_EACH (rows, tail->steps, "SELECT record FROM steps WHERE seq > ? ORDER BY seq LIMIT ?", tail->sent_seq,
             ENOUGH_RECORDS) {
        if (!record_get(&(struct reader){db_take_bytes(&rows)}, &record) ||
            (batch->count > 0 && record.run != batch->run))
            break;
        if (record_has_data(&record))
            TRY(add_data(tail, &record, batch, error));
        batch->through_seq = record.seq;
        if (record_has_data(&record) && record.length == 0)
            continue;
        rebase(tail, &record.node);
        rebase(tail, &record.other);
        record_put(&batch->records, &record);
        batch->run = record.run;
        batch->last_seq = record.seq;
        batch->count++;
        if (batch->records.size > ENOUGH_RECORD_BYTES || batch->data.size > ENOUGH_DATA_BYTES)
            break;
    }
    return db_status(tail->steps) < 0 ? error_set(error, -EIO, "%s", db_message(tail->steps)) : 0;
}

static int commit(struct exchange *exchange, const struct batch *batch)
{
    struct batch_intake *intake;

    TRY(intake_begin(exchange, &intake));
    int result = intake_feed(intake, buffer_bytes(&batch->data));

    return intake_end(intake, result == 0);
}

static int send_batch(struct tail *tail, const struct batch *batch, struct error *error)
{
    struct station *front = tail->station->front;
    AUTO_EXCHANGE exchange = {front,
                              {ASK_COMMIT, .realm = tail->station->realm, .patience_ms = PATIENCE_MS,
                               .run = batch->run, .length = tail->term + 1, .client = bytes_of(front->name),
                               .body = buffer_bytes(&batch->records)}};
    AUTO_ITEM item = {0};
    int result = commit(&exchange, batch);

    *error = exchange.error;
    for (struct reader in = {buffer_bytes(&exchange.items)}; result == 0 && news_next(&in, &item);) {
        if (item.kind == NEWS_LANE)
            tail->sent_seq = max_u64(tail->sent_seq, item.number);
        else if (item.kind == NEWS_REFUSED)
            result = error_set(error, item.status, "%.*s", (int)item.name.size, item.name.data);
    }
    return result;
}

int tail_send(struct tail *tail, struct error *error)
{
    AUTO(batch_free) struct batch batch = {0};

    TRY(fill(tail, &batch, error));
    if (clock_ms() < tail->unreadable_ms + UNREADABLE_PATIENCE_MS)
        tail->unreadable_ms = 0;
    if (batch.count > 0)
        TRY(send_batch(tail, &batch, error));
    if (tail->sent_seq >= batch.last_seq)
        tail->sent_seq = max_u64(tail->sent_seq, batch.through_seq);
    return batch.through_seq != 0;
}

static int send_leftovers(struct tail *tail, struct buffer *list, struct error *error)
{
    struct bytes body = buffer_bytes(list);

    list->size = 0;
    return body.size ? ask_owner(tail, ASK_LEFTOVERS, body, &(uint64_t){0}, error) : 0;
}

int tail_release(struct tail *tail, struct error *error)
{
    WITH_SNAPSHOT(txn, tail->station->catalog);
    AUTO_BUFFER list = {0};
    size_t count = 0;

    /* A deputy's tail is only the start of its owner's, which may need these pieces yet. */
    if (!id_equal(chronicle_milestone(txn.db).writer, tail->station->stations->home->id))
        return txn_status(&txn, error);
    DB_EACH (rows, txn.db,
             "SELECT id, holders, NULL FROM pieces UNION ALL SELECT piece, 0, edge FROM garbage") {
        put_id(&list, db_take_id(&rows));
        struct edge_set edges = extents_load_holders(&txn, db_take_int(&rows));
        struct id edge = db_take_id(&rows);

        if (id_is_set(edge))
            edge_set_add(&edges, edge);
        edge_set_put(&list, &edges);
        if (++count % LEFTOVERS_PER_ASK == 0)
            TRY(send_leftovers(tail, &list, error));
    }
    TRY(txn_status(&txn, error));
    return send_leftovers(tail, &list, error);
}
