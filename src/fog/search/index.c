/*
 * A property is one row of one table, so it costs the write path one insertion. The row holds the value's
 * spot (index_span.h); a long spot is cut, and ends in a hash of the whole.
 */
#include "edgefs/fog/search/index.h"

#include <limits.h>
#include <string.h>

#include "edgefs/base/props.h"
#include "edgefs/fog/search/index_span.h"

#define SPOT_KEPT_BYTES 64

/* S_ISDIR(). SQLite uses a partial index only for a query that has the same words. */
#define IS_STREAM "mode & 61440 = 16384"

/* One look at the indexes. */
struct scan {
    struct db *db;
    struct index_hits *hits;
    size_t rows_left;
};

void index_create(struct db *db)
{
    db_script(db, "CREATE TABLE IF NOT EXISTS spots (key, on_stream, spot, node,"
                  "  PRIMARY KEY (key, on_stream, spot, node)) WITHOUT ROWID;"
                  "CREATE INDEX IF NOT EXISTS entries_by_name ON entries (name, node);"
                  "CREATE INDEX IF NOT EXISTS nodes_by_size ON nodes (size);"
                  "CREATE INDEX IF NOT EXISTS nodes_by_time ON nodes (mtime);"
                  "CREATE INDEX IF NOT EXISTS streams_by_key ON nodes (key) WHERE " IS_STREAM);
}

static void shorten(struct buffer *spot)
{
    if (spot->size <= SPOT_KEPT_BYTES)
        return;
    uint64_t hash = checksum_short(buffer_bytes(spot));

    spot->size = SPOT_KEPT_BYTES;
    put_fixed64(spot, hash);
}

static void change(struct db *db, int64_t node, bool is_stream, const struct prop *prop, bool present)
{
    if (props_key_is_reserved(prop->key))
        return;
    struct rank rank = rank_of_text(prop->value);
    AUTO_BUFFER spot = {0};

    buffer_add(&spot, rank_bytes(&rank));
    buffer_add(&spot, prop->value);
    shorten(&spot);
    if (present)
        DB_RUN(db, "INSERT OR IGNORE INTO spots VALUES (?, ?, ?, ?)", prop->key, is_stream,
               buffer_bytes(&spot), node);
    else
        DB_RUN(db, "DELETE FROM spots WHERE key = ? AND on_stream = ? AND spot = ? AND node = ?", prop->key,
               is_stream, buffer_bytes(&spot), node);
}

void index_update(struct db *db, int64_t node, bool is_stream, struct bytes old_props, struct bytes new_props)
{
    struct reader old_in = {old_props};
    struct reader new_in = {new_props};
    struct prop before;
    struct prop after;
    bool has_before = props_next(&old_in, &before);
    bool has_after = props_next(&new_in, &after);

    while (has_before || has_after) {
        int order = has_before && has_after ? bytes_compare(before.key, after.key) : has_after - has_before;
        bool same = order == 0 && bytes_equal(before.value, after.value);
        if (order <= 0 && !same)
            change(db, node, is_stream, &before, false);
        if (order >= 0 && !same)
            change(db, node, is_stream, &after, true);
        has_before = order <= 0 ? props_next(&old_in, &before) : has_before;
        has_after = order >= 0 ? props_next(&new_in, &after) : has_after;
    }
}

/* These return false once the scan has read all that it may. */

static bool spend_row(struct scan *scan)
{
    if (scan->rows_left == 0)
        return false;
    scan->rows_left--;
    return true;
}

static bool collect(struct scan *scan, struct db_rows *rows)
{
    while (db_next(rows)) {
        if (!spend_row(scan))
            return false;
        *PUSH(scan->hits->keys, scan->hits->count) = db_take_int(rows);
    }
    return true;
}

/* From a span of whole spots to one that covers them as they are stored. */
static void widen(struct index_span *span)
{
    struct buffer *low = &span->low;
    struct buffer *high = &span->high;

    if (high->size == low->size + 1 && high->data[low->size] == '\0' &&
        memcmp(low->data, high->data, low->size) == 0) { /* one spot */
        shorten(low);
        buffer_set(high, buffer_bytes(low));
        *buffer_extend(high, 1) = '\0';
        return;
    }
    low->size = min_u64(low->size, SPOT_KEPT_BYTES);
    if (high->size > SPOT_KEPT_BYTES) {
        high->size = SPOT_KEPT_BYTES;
        index_pass_prefix(high);
    }
}

static bool scan_spots(struct scan *scan, struct bytes key, bool on_stream, const struct index_span *span)
{
    DB_QUERY(rows, scan->db,
             "SELECT node FROM spots WHERE key = ? AND on_stream = ? AND spot >= ? AND spot < ?", key,
             on_stream, buffer_bytes(&span->low), buffer_bytes(&span->high));

    return collect(scan, &rows);
}

static bool scan_names(struct scan *scan, const struct index_span *span)
{
    uint8_t past_all[NAME_MAX + 1];
    struct bytes high = bytes_after(buffer_bytes(&span->high), 1);

    memset(past_all, UINT8_MAX, sizeof(past_all));
    if (span->high.data[0] != RANK_OTHER)
        high = bytes_at(past_all, sizeof(past_all));
    DB_QUERY(rows, scan->db,
             "SELECT node FROM entries INDEXED BY entries_by_name WHERE name >= ? AND name < ?",
             bytes_after(buffer_bytes(&span->low), 1), high);
    return collect(scan, &rows);
}

static bool lies_before(int64_t value, enum index_order order, const struct buffer *bound)
{
    struct rank rank = order == INDEX_TIMES ? rank_of_time(value, 0) : rank_of_integer(value);

    return bytes_compare(rank_bytes(&rank), buffer_bytes(bound)) < 0;
}

/* The least integer that does not lie before `bound`, or else the greatest of all. */
static int64_t first_from(enum index_order order, const struct buffer *bound)
{
    int64_t low = INT64_MIN;
    int64_t high = INT64_MAX;

    while (low < high) {
        int64_t middle = low + (int64_t)(((uint64_t)high - (uint64_t)low) / 2);
        if (lies_before(middle, order, bound))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The index on seq starts with the stream, so this steps from one stream to the next. */
static bool scan_seqs(struct scan *scan, int64_t first, int64_t last)
{
    for (int64_t stream = 0;;) {
        DB_QUERY(rows, scan->db, "SELECT key FROM nodes WHERE stream = ? AND seq BETWEEN ? AND ?", stream,
                 first, last);
        if (!spend_row(scan) || !collect(scan, &rows))
            return false;
        stream = DB_INT(scan->db, "SELECT min(stream) FROM nodes WHERE stream > ?", stream);
        if (stream == 0)
            return true;
    }
}

static bool scan_integers(struct scan *scan, enum query_builtin builtin, enum index_order order,
                          const struct index_span *span)
{
    int64_t first = first_from(order, &span->low);
    int64_t last = first_from(order, &span->high);

    if (last > INT64_MIN && !lies_before(last, order, &span->high))
        last--;
    if (builtin == QUERY_SEQ)
        return scan_seqs(scan, first, last);
    if (builtin == QUERY_SIZE) {
        DB_QUERY(rows, scan->db, "SELECT key FROM nodes WHERE size BETWEEN ? AND ?", first, last);
        return collect(scan, &rows);
    }
    DB_QUERY(rows, scan->db, "SELECT key FROM nodes WHERE mtime BETWEEN ? AND ?", first, last);
    return collect(scan, &rows);
}

static bool scan_builtin(struct scan *scan, const struct query *query, uint32_t terms,
                         enum query_builtin builtin)
{
    static const enum index_order orders[] = {[QUERY_NAME] = INDEX_NAMES,
                                              [QUERY_SIZE] = INDEX_NUMBERS,
                                              [QUERY_SEQ] = INDEX_NUMBERS,
                                              [QUERY_TIME] = INDEX_TIMES};
    AUTO_SPANS spans = index_spans_of(query, terms, orders[builtin]);
    bool whole = true;

    for (size_t i = 0; whole && i < spans.count; i++)
        whole = builtin == QUERY_NAME ? scan_names(scan, &spans.items[i])
                                      : scan_integers(scan, builtin, orders[builtin], &spans.items[i]);
    return whole;
}

static bool conclude(struct index_hits *hits, bool whole)
{
    if (!whole) {
        free(hits->keys);
        *hits = (struct index_hits){0};
    }
    return whole;
}

bool index_find(struct db *db, const struct query *query, uint32_t terms, bool streams_only, size_t most,
                struct index_hits *hits)
{
    const struct query_term *term = &query->terms[__builtin_ctz(terms)];
    struct bytes key = buffer_bytes(&term->key);
    struct scan scan = {db, hits, most};
    AUTO_SPANS spans = index_spans_of(query, terms, INDEX_SPOTS);
    bool whole = true;

    *hits = (struct index_hits){0};
    for (size_t i = 0; whole && i < spans.count; i++) {
        widen(&spans.items[i]);
        whole = scan_spots(&scan, key, true, &spans.items[i]) &&
                (streams_only || scan_spots(&scan, key, false, &spans.items[i]));
    }
    bool of_blocks_only = term->builtin == QUERY_SIZE || term->builtin == QUERY_SEQ;
    if (whole && term->builtin != QUERY_NO_BUILTIN && !(streams_only && of_blocks_only))
        whole = scan_builtin(&scan, query, terms, term->builtin);
    return conclude(hits, whole);
}

bool index_find_streams(struct db *db, size_t most, struct index_hits *hits)
{
    struct scan scan = {db, hits, most};
    DB_QUERY(rows, db, "SELECT key FROM nodes INDEXED BY streams_by_key WHERE " IS_STREAM);

    *hits = (struct index_hits){0};
    return conclude(hits, collect(&scan, &rows));
}
