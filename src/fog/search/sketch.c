#include "edgefs/fog/search/sketch.h"

#include <sys/stat.h>

#include "edgefs/fog/catalog/changes.h"
#include "edgefs/fog/catalog/schema.h"
#include "edgefs/fog/search/holdings.h"

#define STEP_CHANGES 2048
#define STEP_NODES 2048

/* The plus drops the type of the key. Otherwise SQLite would not use the index of an untyped column. */
#define NAMED_NODES                                                                                          \
    "SELECT key, id, mode, rdev, size, seq, mtime, name, props FROM nodes LEFT JOIN entries ON node = +key "

void sketch_free(struct sketch *sketch)
{
    synopsis_free_at(&sketch->synopsis);
    synopsis_free_at(&sketch->draft);
    buffer_free(&sketch->change);
}

/* Takes a row of NAMED_NODES. */
static void add_node(struct db_rows *rows, struct synopsis *synopsis, struct buffer *change)
{
    bool is_root = db_take_int(rows) == ROOT_KEY;
    struct id id = db_take_id(rows);
    uint32_t mode = db_take_uint32(rows);
    uint64_t rdev = db_take_uint(rows);
    struct query_subject subject = {.is_stream = S_ISDIR(mode) && rdev == 0};

    subject.size = db_take_int(rows);
    subject.seq = db_take_int(rows);
    subject.time_ns = db_take_int(rows);
    subject.name = db_take_bytes(rows);
    bool can_match = subject.name.size && (subject.is_stream || S_ISREG(mode));

    if (can_match)
        synopsis_add_subject(synopsis, &subject, change);
    if (can_match && !subject.is_stream)
        synopsis_add_id(synopsis, id, change);
    if (can_match || is_root)
        synopsis_add_props(synopsis, db_take_bytes(rows), change);
}

static void add_changed(struct db *db, uint64_t after, uint64_t through, struct synopsis *synopsis,
                        struct buffer *change)
{
    DB_EACH (rows, db,
             NAMED_NODES "WHERE id IN (SELECT node FROM changes WHERE tick > ?1 AND tick <= ?2"
                         "  UNION SELECT dir FROM changes WHERE tick > ?1 AND tick <= ?2)",
             after, through)
        add_node(&rows, synopsis, change);
}

int sketch_follow(struct sketch *sketch, struct txn *txn)
{
    uint64_t after = sketch->followed;

    if (!changes_reach_back_to(txn, after)) {
        sketch_free(sketch);
        *sketch = (struct sketch){.holdings = sketch->holdings};
    }
    if (after == txn->tick || (!sketch->synopsis && !sketch->draft))
        return db_status(txn->db);
    uint64_t through =
        (uint64_t)DB_INT(txn->db, "SELECT tick FROM changes WHERE tick > ? ORDER BY tick LIMIT 1 OFFSET ?",
                         after, STEP_CHANGES);

    through = through ? through : txn->tick;
    if (sketch->synopsis)
        add_changed(txn->db, after, through, sketch->synopsis, &sketch->change);
    if (sketch->draft)
        add_changed(txn->db, after, through, sketch->draft, NULL);
    sketch->stale |=
        DB_INT(txn->db, "SELECT 1 FROM changes WHERE tick > ? AND tick <= ? AND kind NOT IN (?, ?)", after,
               through, CHANGE_CREATE, CHANGE_WRITE) != 0;
    TRY(db_status(txn->db));
    sketch->followed = through;
    return 0;
}

bool sketch_follow_holdings(struct sketch *sketch)
{
    struct holdings_state state = holdings_state(sketch->holdings);

    sketch->stale |= state.removals != sketch->removals;
    sketch->removals = state.removals;
    if (!sketch->synopsis || sketch->held >= state.last_key)
        return sketch->synopsis && state.complete;
    size_t count;
    AUTO_FREE struct id *blocks = holdings_read(sketch->holdings, &sketch->held, &count);

    for (size_t i = 0; i < count; i++)
        synopsis_add_id(sketch->synopsis, blocks[i], &sketch->change);
    return state.complete && sketch->held >= state.last_key;
}

/* Returns whether there may be more. */
static bool draft_holdings(struct sketch *sketch)
{
    uint64_t last_key = holdings_state(sketch->holdings).last_key;
    size_t count;
    AUTO_FREE struct id *blocks = holdings_read(sketch->holdings, &sketch->held_drafted, &count);

    for (size_t i = 0; i < count; i++)
        synopsis_add_id(sketch->draft, blocks[i], NULL);
    return sketch->held_drafted < last_key;
}

static void adopt_draft(struct sketch *sketch, const struct overlay *overlay)
{
    synopsis_settle(sketch->draft, overlay, sketch->synopsis);
    if (!sketch->synopsis || !synopsis_put_change(&sketch->change, sketch->synopsis, sketch->draft))
        sketch->replaced = true;
    synopsis_free_at(&sketch->synopsis);
    sketch->synopsis = TAKE(sketch->draft);
    sketch->held = sketch->held_drafted;
}

int sketch_redraw(struct sketch *sketch, struct txn *txn, const struct overlay *overlay)
{
    if (!sketch->draft) {
        sketch->draft = synopsis_draft(overlay, sketch->synopsis);
        sketch->drafted = 0;
        sketch->held_drafted = 0;
        sketch->stale = false;
        sketch->followed = sketch->synopsis ? sketch->followed : txn->tick;
    }
    if (sketch->holdings && draft_holdings(sketch))
        return 0;
    int64_t last = DB_INT(txn->db, "SELECT key FROM nodes WHERE key > ? ORDER BY key LIMIT 1 OFFSET ?",
                          sketch->drafted, STEP_NODES);

    DB_EACH (rows, txn->db, NAMED_NODES "WHERE key > ? AND key <= ?", sketch->drafted,
             last ? last : INT64_MAX)
        add_node(&rows, sketch->draft, NULL);
    TRY(db_status(txn->db));
    sketch->drafted = last;
    if (last == 0)
        adopt_draft(sketch, overlay);
    return 0;
}
