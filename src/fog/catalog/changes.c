#include "edgefs/fog/catalog/changes.h"

#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/catalog/chronicle.h"
#include "edgefs/fog/catalog/tell.h"
#include "edgefs/net/json.h"

/* A mount that falls further behind than this checks its whole cache instead. */
#define KEPT_TICKS 500000
#define TRIM_TICKS 20000

#define PAGE_MAX_CHANGES 2048
#define PAGE_MAX_PATH_BYTES (256 * KIB)

static const char *const kind_names[] = {
    [CHANGE_CREATE] = "create", [CHANGE_WRITE] = "write",   [CHANGE_ATTRS] = "attrs",
    [CHANGE_DELETE] = "delete", [CHANGE_RENAME] = "rename",
};

void changes_add(struct txn *txn, const struct change *change)
{
    struct streak *streak = &txn->streak;
    bool is_top = id_equal(change->dir, ROOT_ID);
    bool of_root = is_top || id_equal(change->node, ROOT_ID);
    /* A portal only mirrors a directory whose own realm tells of it. */
    bool is_echo = is_top && txn->realm == ROOT_REALM &&
                   DB_INT(txn->db, "SELECT 1 FROM nodes WHERE id = ? AND rdev != 0 AND mode & ? = ?",
                          change->node, S_IFMT, S_IFDIR);

    DB_RUN(txn->db, "INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", ++txn->tick, change->run,
           is_echo ? CHANGE_SILENT : change->kind, change->node, change->dir, change->name, change->path,
           change->old_path, of_root);
    if (is_top && txn->realm == ROOT_REALM)
        DB_RUN(txn->db, "UPDATE foundings SET name = x'' WHERE name = ?", change->name);
    else if (is_top)
        DB_RUN(txn->db, "REPLACE INTO unpublished VALUES (?, ?)", change->name, txn->tick);
    if (of_root)
        streak->of_root = txn->tick;
    if (streak->run != change->run)
        streak->before = streak->tick;
    streak->run = change->run;
    streak->tick = txn->tick;
}

void changes_trim(struct txn *txn)
{
    uint64_t oldest = (uint64_t)DB_INT(txn->db, "SELECT min(tick) FROM changes");

    if (oldest == 0 || txn->tick < oldest + KEPT_TICKS + TRIM_TICKS)
        return;
    /* Merging takes many ticks and changes nothing, which must not leave anybody behind. */
    DB_RUN(txn->db, "UPDATE catalog SET trimmed = (SELECT max(tick) FROM changes WHERE tick <= ?)",
           txn->tick - KEPT_TICKS);
    DB_RUN(txn->db, "DELETE FROM changes WHERE tick <= ?", txn->tick - KEPT_TICKS);
}

bool changes_reach_back_to(struct txn *txn, uint64_t since)
{
    return since <= txn->tick && since >= (uint64_t)DB_INT(txn->db, "SELECT trimmed FROM catalog");
}

bool changes_have_come(struct catalog *catalog, uint64_t epoch, uint64_t tick, uint64_t *present_epoch)
{
    WITH_SNAPSHOT(txn, catalog);
    struct milestone end;

    *present_epoch = txn.epoch;
    if (epoch == 0 || epoch == txn.epoch)
        return true;
    return chronicle_end_of(txn.db, epoch, &end) && tick <= end.tick;
}

static bool can_follow(struct txn *txn, struct id catalog, uint64_t since)
{
    return id_equal(catalog, txn->id) && changes_reach_back_to(txn, since);
}

static void tell_changes(struct txn *txn, const struct ask *ask, struct news_head *head, struct buffer *items)
{
    struct tell_list nodes = {0};
    struct id last_node = NO_ID;
    struct id last_dir = NO_ID;
    uint64_t props_bytes = 0;
    size_t count = 0;

    DB_EACH (rows, txn->db,
             "SELECT tick, kind, node, dir, name FROM changes WHERE tick > ? AND run != ? ORDER BY tick",
             ask->offset, ask->run) {
        uint64_t tick = db_take_uint(&rows);

        if (++count > PAGE_MAX_CHANGES || items->size + props_bytes > TELL_ENOUGH_BYTES) {
            head->flags |= NEWS_MORE;
            head->through = tick - 1;
            break;
        }
        head->flags |= db_take_int(&rows) == CHANGE_UNLEASE ? NEWS_UNLEASED : 0;
        struct id node = db_take_id(&rows);
        struct id dir = db_take_id(&rows);
        struct bytes name = db_take_bytes(&rows);

        /* Changes come in runs, and a node is told only once. */
        tell_list_add(&nodes, node, false);
        props_bytes += id_equal(node, last_node) ? 0 : tell_weigh(txn, node);
        last_node = node;
        if (id_is_set(dir) && !id_equal(dir, last_dir)) {
            props_bytes += tell_weigh(txn, dir);
            last_dir = dir;
        }
        if (name.size) {
            tell_list_add(&nodes, tell_entry(txn, items, dir, name), true);
            tell_list_add(&nodes, dir, false);
        }
    }
    tell_list_finish(txn, items, &nodes);
}

int changes_poll(struct catalog *catalog, const struct ask *ask, struct news_head *head, struct buffer *items,
                 struct error *error)
{
    struct streak streak = catalog_await(catalog, ask->run, ask->offset, clock_ms() + ask->wait_ms);
    WITH_SNAPSHOT(txn, catalog);

    head->tick = head->through = txn.tick;
    if (id_equal(ask->other, txn.id) && ask->offset <= txn.tick &&
        streak_last_foreign(&streak, ask->run) <= ask->offset)
        head->through = max_u64(ask->offset, streak.tick); /* all of it is the asker's own doing */
    else if (can_follow(&txn, ask->other, ask->offset))
        tell_changes(&txn, ask, head, items);
    else
        head->flags |= NEWS_RESET;
    return txn_status(&txn, error);
}

static bool is_within(struct bytes path, struct bytes top)
{
    if (path.size < top.size || path.size == 0 || !bytes_equal(bytes_slice(path, 0, top.size), top))
        return false;
    return top.size == 0 || path.size == top.size || path.data[top.size] == '/';
}

/* Returns the tick to go on from. */
static uint64_t add_watched(struct txn *txn, const struct ask *ask, json_t *list)
{
    size_t count = 0;
    uint64_t bytes = 0;

    DB_EACH (rows, txn->db,
             "SELECT tick, kind, path, old_path FROM changes"
             " WHERE tick > ? AND kind BETWEEN ? AND ? ORDER BY tick",
             ask->offset, CHANGE_CREATE, CHANGE_RENAME) {
        uint64_t tick = db_take_uint(&rows);
        const char *kind = kind_names[db_take_int(&rows)];
        struct bytes path = db_take_bytes(&rows);
        struct bytes old_path = db_take_bytes(&rows);

        bytes += path.size + old_path.size;
        if (++count > PAGE_MAX_CHANGES || (count > 1 && bytes > PAGE_MAX_PATH_BYTES))
            return tick - 1;
        if (!is_within(path, ask->name) && !is_within(old_path, ask->name))
            continue;
        json_t *change = json_pack("{s:s}", "kind", kind);
        json_set_bytes(change, "path", path);
        if (old_path.size)
            json_set_bytes(change, "from", old_path);
        json_array_append_new(list, change);
    }
    return txn->tick;
}

int changes_answer_watch(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    AUTO_JSON *list = json_array();

    if (ask->offset)
        catalog_await(exchange->station->catalog, 0, ask->offset, clock_ms() + ask->wait_ms);
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    bool follows = changes_reach_back_to(&txn, ask->offset);

    exchange->head.through = follows ? add_watched(&txn, ask, list) : txn.tick;
    exchange->head.flags |= follows ? 0 : NEWS_RESET;
    TRY(txn_status(&txn, &exchange->error));
    json_add_text(&exchange->text, list);
    return 0;
}
