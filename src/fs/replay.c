#include "edgefs/fs/replay.h"

#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fs/apply.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/frame.h"
#include "edgefs/fs/realms.h"

#define DEFAULT_MIN_REPLICAS 2

/* Of the nodes with this id, the one that a record with this stint was made on; 0 if there is none. */
static node_key find(struct fs *fs, const struct basis *basis)
{
    return (node_key)DB_INT(fs->db,
                            "SELECT key FROM nodes WHERE id = ? ORDER BY own_stint = ? DESC, key LIMIT 1",
                            basis->id, basis->stint);
}

/*
 * Stands in for a node that the mount had heard of, but had not yet saved. All that is known of it is in
 * the record; the rest is asked for when the fog is there.
 */
static node_key add_stand_in(struct fs *fs, node_key dir, const struct step *step,
                             const struct record *record)
{
    AUTO_NODE node = {.dir = dir, .heard = 1, .suspect = true, .open_ended = true};
    struct entry entry;

    node.realm = realms_resolve(fs, record->realm);
    node_state_init(&node.state, step, record->time_ns);
    buffer_set(&node.name, step->name);
    if (id_equal(step->id, record->node.id)) {
        node.state.version = record->node.version;
        node.state.size = record_has_data(record) ? record->offset : 0;
    }
    view_insert(fs, &node);
    if (dir == 0 || (record->flags & RECORD_NAMELESS && id_equal(step->id, record->node.id)))
        return node.key;
    view_get_entry(fs, dir, step->name, &entry);
    if (entry.seq == 0)
        view_set_entry(fs, dir, step->name, &(struct entry){.node = node.key, .theirs = node.key});
    return node.key;
}

/* The key of the node at the end of a trail, with stand-ins for all that is missing on the way. */
static node_key follow(struct fs *fs, struct bytes trail, const struct record *record)
{
    struct reader in = {trail};
    struct step step;
    node_key key = ROOT_NODE;

    while (trail_next(&in, &step)) {
        node_key found = find(fs, &(struct basis){.id = step.id});
        key = found ? found : add_stand_in(fs, key, &step, record);
    }
    return key;
}

static node_key find_node(struct fs *fs, const struct record *record)
{
    node_key key = find(fs, &record->node);

    if (key || record->kind == RECORD_CREATE)
        return key;
    if (record->trail.size == 0)
        return add_stand_in(fs, 0, &(struct step){.id = record->node.id, .mode = S_IFREG | 0600}, record);
    return follow(fs, record->kind == RECORD_RENAME ? record->from : record->trail, record);
}

static struct node *load(struct fs *fs, node_key key, struct node *node)
{
    return key && view_load(fs, key, node) == 0 ? node : NULL;
}

static node_key find_dir(struct fs *fs, struct bytes trail, const struct record *record)
{
    struct trail_end end;

    return record_changes_names(record) && trail_split(trail, &end) ? follow(fs, end.above, record) : 0;
}

static void replay_record(void *context, const struct record *record, const struct frame *frame)
{
    struct fs *fs = context;
    AUTO_NODE node = {0};
    AUTO_NODE other = {0};
    AUTO_NODE dir = {0};
    AUTO_NODE from_dir = {0};
    node_key dir_key = find_dir(fs, record->trail, record);
    node_key from_key = find_dir(fs, record->from, record);
    struct cast cast = {.node = &node, .dir = load(fs, dir_key, &dir)};

    load(fs, find_node(fs, record), &node);
    /* The mount had heard of a later version than it had saved. */
    if (record->node.version > node.state.version) {
        node.state.version = record->node.version;
        node.suspect = true;
    }
    cast.from_dir = from_key == dir_key ? cast.dir : load(fs, from_key, &from_dir);
    cast.other = id_is_set(record->other.id) ? load(fs, find(fs, &record->other), &other) : NULL;
    if (db_status(fs->db) == 0)
        apply_record(fs, record, frame, &cast);
}

static struct place load_checkpoint(struct fs *fs)
{
    struct link *link = &fs->link;
    struct place place = {0};

    link->cluster = NO_ID;
    link->alone = false;
    realms_load(fs);
    link->min_replicas = DEFAULT_MIN_REPLICAS;
    DB_EACH (row, fs->db, "SELECT * FROM checkpoint") {
        place.segment = db_take_uint(&row);
        place.position = db_take_uint(&row);
        fs->backlog.next_seq = max_u64(fs->backlog.next_seq, db_take_uint(&row));
        link->cluster = db_take_id(&row);
        link->cluster_source = db_take_uint(&row);
        link->alone = db_take_int(&row);
        link->total_bytes = db_take_uint(&row);
        link->free_bytes = db_take_uint(&row);
        link->min_replicas = db_take_uint32(&row);
    }
    /* The segment of the checkpoint may be gone. Its number must not be used again, or a replay skips it. */
    fs->spool.next_number = max_u64(fs->spool.next_number, place.segment + (place.position > 0));
    return place;
}

int replay_checkpoint(struct fs *fs)
{
    const struct link *link = &fs->link;
    struct place end = spool_log_end(&fs->spool);

    realms_save(fs);
    DB_RUN(fs->db,
           "REPLACE INTO checkpoint (rowid, segment, position, next_seq, cluster, cluster_source, alone,"
           " total_bytes, free_bytes, min_replicas) VALUES (1, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
           end.segment, end.position, fs->backlog.next_seq, link->cluster, link->cluster_source, link->alone,
           link->total_bytes, link->free_bytes, link->min_replicas);
    /* Not db_commit(): a failure must stick, so that the view is replayed before anybody uses it. */
    DB_RUN(fs->db, "COMMIT");
    db_begin(fs->db);
    return db_status(fs->db);
}

static int replay_once(struct fs *fs, bool afresh, struct error *error)
{
    TRY(view_open(fs, afresh, error));
    struct place from = load_checkpoint(fs);
    int result = backlog_load(fs);

    if (result == -EUCLEAN && db_status(fs->db) == 0)
        return error_set(error, result, "the log in %s is shorter than its index says", fs->spool.home.path);
    if (result == 0 && from.segment == 0)
        result = spool_evict(&fs->spool, 0); /* nothing points into the cache */
    if (result == 0)
        result = frame_scan(&fs->spool, from, replay_record, fs);
    if (result == 0)
        result = db_status(fs->db);
    return result < 0 ? error_system(error, result, "cannot read the spool %s", fs->spool.home.path) : 0;
}

int replay_view(struct fs *fs, struct error *error)
{
    bool damaged = fs->db && db_status(fs->db) == -EUCLEAN;

    /* The feed starts again from the checkpoint's cursor, and answers on their way are for the old view. */
    fs->link.up = false;
    fs->link.down_ms = clock_ms();
    fs->link.probes = 0;
    fs->link.generation++;
    fs->content_era++;
    int result = replay_once(fs, damaged, error);

    if (result < 0 && result != -ENOSPC && !damaged) {
        log_warning("%s; rebuilding the index from the log", error->text);
        result = replay_once(fs, true, error);
    }
    fs->backlog.next_seq = max_u64(fs->backlog.next_seq, 1);
    fs->backlog.doubt_seq = fs->backlog.next_seq - 1;
    condition_wake(&fs->changed);
    return result;
}
