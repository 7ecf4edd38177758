#include "edgefs/fog/recovery/trove.h"

#include <errno.h>
#include <unistd.h>

#include "edgefs/base/log.h"
#include "edgefs/base/props.h"

/* T1. The rank of its catalog lies above the tick. */
#define TICK_BITS 56
#define TICK_MAX ((UINT64_C(1) << TICK_BITS) - 1)
#define PRESENT_RANK UINT64_C(126)

static const char tables[] =
    "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"

    /* `fate` is mosaic.c's. */
    "CREATE TABLE finds (id UNIQUE, checksum, size, state, age, writer, merged, label, catalog, block, run,"
    "  first_seq, seq, stint, start, rewrites, appended, fate DEFAULT 0);"
    "CREATE INDEX finds_by_age ON finds (block, age, run, seq);"
    "CREATE INDEX finds_by_record ON finds (block, run, seq);"
    "CREATE INDEX finds_merged ON finds (block, start) WHERE merged;"
    "CREATE TABLE copies (piece, number, edge, id, sound, PRIMARY KEY (piece, number, edge)) WITHOUT ROWID;"

    /* `pieces`, `bytes` and `fresh` count strays. */
    "CREATE TABLE catalogs (id PRIMARY KEY, lineage, mtime DEFAULT 0, pieces DEFAULT 0, bytes DEFAULT 0,"
    "  fresh DEFAULT 0) WITHOUT ROWID;"

    /* `first` and `last` are ages, and `path` is that of the last. */
    "CREATE TABLE blocks (id PRIMARY KEY, first, last, path, done DEFAULT 0) WITHOUT ROWID;"
    "CREATE INDEX blocks_to_do ON blocks (done, first);"
    "CREATE INDEX blocks_by_path ON blocks (path, last);"

    "CREATE TABLE tiles (start INTEGER PRIMARY KEY, length, piece, skip);"

    /* Nothing of it outlasts the run, so it is never committed. */
    "BEGIN";

static void remove_file(const char *path)
{
    if (unlink(path) < 0 && errno != ENOENT)
        log_warning("cannot delete %s: %s", path, error_words(-errno));
}

int trove_open(const char *path, struct db **trove, struct error *error)
{
    remove_file(path);
    TRY(db_open(path, DB_OWNER, trove, error));
    db_script(*trove, tables);
    return 0;
}

void trove_close(struct db *trove, const char *path)
{
    db_close(trove);
    remove_file(path);
}

/* After a restore, writes are given the ticks of the future that was lost, and yet come after it. */
static uint64_t rank_of(const struct txn *txn, const struct label *label, bool merged)
{
    return id_equal(label->catalog, txn->id) ? PRESENT_RANK + (label->epoch == txn->epoch && !merged) : 0;
}

static void add_find(struct db *trove, const struct tag *whole, const struct label *label,
                     enum find_state state, const struct txn *txn)
{
    bool by_fog = label->run == whole->id.run;
    bool rewrites = label->flags & RECORD_REWRITE;
    bool merged = by_fog && !rewrites && !label->appended;

    DB_RUN(trove, "INSERT OR IGNORE INTO finds VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 0)",
           whole->id, bytes_at(whole->checksum.bytes, CHECKSUM_BYTES), whole->size, state,
           min_u64(label->version, TICK_MAX) | rank_of(txn, label, merged) << TICK_BITS,
           by_fog ? label->hints.stint : label->run, merged, whole->label, label->catalog, label->block,
           label->run, label->seq - label->hints.joined, label->seq, label->hints.stint, label->offset,
           rewrites, label->appended);
    if (db_changes(trove) > 0)
        DB_RUN(trove,
               "UPDATE catalogs SET mtime = max(mtime, ?), pieces = pieces + ?2, bytes = bytes + ?2 * ?,"
               " fresh = fresh + ? WHERE id = ?",
               label->mtime_ns, state != FIND_KNOWN, whole->size, state == FIND_FRESH, label->catalog);
}

void trove_add(struct db *trove, struct id edge, const struct listing *listing, enum find_state state,
               const struct txn *txn)
{
    struct tag whole = listing->tag;
    struct label label;

    if (label_get(whole.label, &label) < 0 || label.offset > FILE_MAX_BYTES || whole.size == 0)
        return;
    if (label.coding.count > 0)
        whole = (struct tag){stripe_whole_id(whole.id, label.coding.index), label.coding.checksum,
                             label.coding.size, whole.label};
    add_find(trove, &whole, &label, state, txn);
    DB_RUN(trove, "REPLACE INTO copies VALUES (?, ?, ?, ?, ?)", whole.id, label.coding.index, edge,
           listing->tag.id, listing->status == 0);
}

/* Nothing but the writers' clocks tells which of two lost catalogs came first. */
static void rank_lost_catalogs(struct db *trove, struct id present)
{
    uint64_t rank = 0;

    DB_EACH (rows, trove, "SELECT id FROM catalogs WHERE id != ? AND mtime != 0 ORDER BY mtime", present) {
        if (rank > 0)
            DB_RUN(trove, "UPDATE finds SET age = age + ? WHERE catalog = ?", rank << TICK_BITS,
                   db_take_id(&rows));
        rank = min_u64(rank + 1, PRESENT_RANK - 1);
    }
}

void trove_settle(struct db *trove, struct id present)
{
    rank_lost_catalogs(trove, present);
    DB_EACH (rows, trove, "SELECT " FIND_COLUMNS " FROM finds WHERE state = ?", FIND_FRESH) {
        struct find find = trove_take(&rows);

        DB_RUN(trove,
               "INSERT INTO blocks VALUES (?1, ?2, ?2, ?3, 0) ON CONFLICT DO UPDATE SET"
               " first = min(first, ?2), last = max(last, ?2), path = iif(?2 > last, ?3, path)",
               find.label.block, find.age, find.label.path);
    }
}

struct find trove_take(struct db_rows *row)
{
    struct find find = {.piece.id = db_take_id(row)};

    find.piece.checksum = get_checksum(&(struct reader){db_take_bytes(row)});
    find.piece.size = db_take_uint(row);
    find.state = (enum find_state)db_take_int(row);
    find.age = db_take_uint(row);
    find.writer = db_take_uint(row);
    find.merged = db_take_int(row);
    if (label_get(db_take_bytes(row), &find.label) < 0)
        find.label = (struct label){0}; /* only the disk under the trove can have done that */
    return find;
}

bool trove_locate(struct db *trove, struct find *find, struct stripe *stripe)
{
    const struct label_coding *coding = &find->label.coding;
    uint32_t part_count = 0;

    if (coding->count > 0)
        *stripe = stripe_of_label(coding);
    DB_EACH (rows, trove, "SELECT number, edge FROM copies WHERE piece = ? AND sound", find->piece.id) {
        uint32_t number = db_take_uint32(&rows);

        if (coding->count > 0 && number >= coding->count)
            continue;
        struct edge_set *holders = coding->count ? &stripe->dispersal.holders[number] : &find->piece.holders;

        part_count += holders->count == 0;
        edge_set_add(holders, db_take_id(&rows));
    }
    return part_count >= max_u64(coding->data_shards, 1);
}

void likeness_free(struct likeness *likeness)
{
    buffer_free(&likeness->path);
    buffer_free(&likeness->dirs);
    buffer_free(&likeness->props);
}

/* A REST write knows only the properties that it adds, and not the mode. A merged piece has no `dirs`. */
static void take_likeness(struct likeness *likeness, const struct find *find)
{
    const struct label *label = &find->label;
    bool by_rest = !find->merged && find->writer != label->run;
    uint32_t mode = by_rest && likeness->label.mode ? likeness->label.mode : label->mode;
    struct prop prop;

    if (label->path.size && !bytes_equal(label->path, buffer_bytes(&likeness->path))) {
        buffer_set(&likeness->path, label->path);
        likeness->dirs.size = 0;
    }
    if (label->hints.dirs.size)
        buffer_set(&likeness->dirs, label->hints.dirs);
    if (label->props.size && !by_rest)
        likeness->props.size = 0;
    for (struct reader in = {label->props}; props_next(&in, &prop);)
        if (likeness->props.size + label->props.size <= PROPS_MAX_BYTES)
            props_set(&likeness->props, prop.key, prop.value);
    likeness->label = *label;
    likeness->label.mode = mode;
}

void trove_portray(struct db *trove, struct id block, struct likeness *likeness)
{
    DB_EACH (rows, trove, "SELECT " FIND_COLUMNS " FROM finds WHERE block = ? ORDER BY age, run, seq",
             block) {
        struct find find = trove_take(&rows);

        take_likeness(likeness, &find);
    }
    likeness->label.path = buffer_bytes(&likeness->path);
    likeness->label.hints.dirs = buffer_bytes(&likeness->dirs);
    likeness->label.props = buffer_bytes(&likeness->props);
    likeness->label.coding.checksums = NO_BYTES;
}
