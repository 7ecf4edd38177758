/* S3 and S4 of confine.h. A record's ids and names are the client's word, so only the catalog is believed. */
#include <errno.h>
#include <sys/stat.h>

#include "edgefs/fog/catalog/enact.h"
#include "edgefs/fog/guard/confine.h"

/* How often what stands in for a node may itself have been moved outside. */
#define STAND_INS_MAX 16

struct review {
    struct txn *txn;
    struct bytes subtree;
    struct object object; /* the last that was looked up */
    struct buffer path;
};

static void review_free(struct review *review)
{
    object_free(&review->object);
    buffer_free(&review->path);
}

void confined_free(struct confined *confined)
{
    buffer_free(&confined->trail);
    buffer_free(&confined->from);
}

static bool owns_run(const struct review *review, uint64_t run)
{
    return DB_INT(review->txn->db, "SELECT subtree = ? FROM confined_runs WHERE run = ?", review->subtree,
                  run);
}

void confine_reserve_run(struct txn *txn, uint64_t run)
{
    DB_RUN(txn->db, "INSERT OR IGNORE INTO confined_runs VALUES (?, x'')", run);
}

/* A catalog that was rebuilt from the edges has nothing else to tell whose a run is. */
static bool has_nodes_outside(struct review *review, uint64_t run)
{
    DB_EACH (rows, review->txn->db, "SELECT key FROM nodes WHERE id BETWEEN ? AND ?", ((struct id){run, 0}),
             ((struct id){run, UINT64_MAX}))
        if (object_load(review->txn, db_take_int(&rows), &review->object) &&
            confine_locate(review->txn, review->subtree, &review->object, NULL) == REACH_OUTSIDE)
            return true;
    return false;
}

static bool take_run(struct review *review, uint64_t run)
{
    struct db *db = review->txn->db;

    if (owns_run(review, run))
        return true;
    if (run == 0 || run > INT64_MAX ||
        DB_INT(db, "SELECT 1 FROM confined_runs WHERE run = ?1 UNION ALL SELECT 1 FROM lanes WHERE run = ?1",
               run) ||
        has_nodes_outside(review, run))
        return false;
    DB_RUN(db, "INSERT INTO confined_runs VALUES (?, ?)", run, review->subtree);
    return true;
}

/* The same each time, so that all records of one node stay together. */
static struct id stand_in_for(const struct review *review, struct id id)
{
    AUTO_BUFFER both = {0};

    put_id(&both, id);
    buffer_add(&both, review->subtree);
    id = id_unpack(checksum_of(buffer_bytes(&both)).bytes);
    id.run |= MADE_UP_RUN_BIT;
    return id;
}

/*
 * Replaces an id that the client may not use, and leaves its object in the review if there is one. What does
 * not exist counts as below. REACH_OUTSIDE if no stand-in is left.
 */
static enum reach resolve(struct review *review, struct basis *basis, bool is_step)
{
    struct resolution resolution;

    for (uint32_t i = 0; i <= STAND_INS_MAX; i++) {
        review->path.size = 0;
        if (is_step ? object_find(review->txn, basis->id, &review->object)
                    : enact_resolve(review->txn, basis, &resolution, &review->object)) {
            enum reach reach = confine_locate(review->txn, review->subtree, &review->object, &review->path);
            if (reach != REACH_OUTSIDE)
                return reach;
        } else if (i > 0 || owns_run(review, basis->id.run)) {
            return REACH_BELOW;
        }
        basis->id = stand_in_for(review, basis->id);
    }
    return REACH_OUTSIDE;
}

/* Making it here too would leave a conflict copy in the root. */
static bool is_owned_elsewhere(const struct review *review, struct bytes top)
{
    DB_QUERY(row, review->txn->db, "SELECT item FROM root_cache WHERE name = ?", top);
    AUTO_ITEM item = {0};

    return review->txn->realm != ROOT_REALM && db_next(&row) &&
           news_next(&(struct reader){db_take_bytes(&row)}, &item) && item.state.rdev != review->txn->realm;
}

/* Whether the catalog has something else than a directory of its own on the way to the subtree. */
static bool is_blocked(struct review *review)
{
    struct bytes name;
    int64_t dir = ROOT_KEY;

    for (struct bytes rest = review->subtree; rest.size; dir = review->object.key) {
        bytes_cut(&rest, '/', &name);
        if (!object_find_entry(review->txn, dir, name, &review->object))
            return dir == ROOT_KEY && is_owned_elsewhere(review, name);
        if (!object_is_stream(&review->object))
            return true;
    }
    return false;
}

/*
 * Writes the trail with ids that the client may use. Returns where it leads, as tree_reach_dir() goes: from
 * the deepest directory that exists, on by the names.
 */
static enum reach follow(struct review *review, struct bytes trail, struct buffer *out)
{
    AUTO_BUFFER path = {0};
    struct step step;

    for (struct reader in = {trail}; trail_next(&in, &step);) {
        struct basis dir = {step.id};

        if (reader_more(&in) && resolve(review, &dir, true) == REACH_OUTSIDE)
            return REACH_OUTSIDE;
        step.id = dir.id;
        trail_add(out, &step);
        if (reader_more(&in) && review->object.key && object_is_stream(&review->object)) {
            buffer_set(&path, buffer_bytes(&review->path));
        } else {
            buffer_add(&path, bytes_of(path.size ? "/" : ""));
            buffer_add(&path, step.name);
        }
    }
    return subtree_reach(review->subtree, buffer_bytes(&path));
}

/* A file whose name the writer does not know would come back in the root. */
static bool lead_to_top(struct review *review, struct confined *confined)
{
    const struct record *record = &confined->record;

    if (!object_find_path(review->txn, review->subtree, &review->object))
        return false;
    trail_add(&confined->trail, &(struct step){review->object.state.id, bytes_of("top"), S_IFDIR});
    trail_add(&confined->trail,
              &(struct step){record->node.id, bytes_of(ID_TEXT(record->node.id)), S_IFREG | 0600});
    return true;
}

static bool check_trails(struct review *review, struct confined *confined)
{
    const struct record *record = &confined->record;

    if (record->trail.size == 0)
        return !record_changes_names(record) &&
               (!record_changes_content(record) || lead_to_top(review, confined));
    return subtree_admits(record, follow(review, record->trail, &confined->trail)) &&
           (record->from.size == 0 || subtree_admits(record, follow(review, record->from, &confined->from)));
}

int confine_record(struct txn *txn, struct bytes subtree, const struct record *record,
                   struct confined *confined, struct error *error)
{
    AUTO(review_free) struct review review = {txn, subtree};
    struct record *own = &confined->record;

    *own = *record;
    if (subtree.size == 0)
        return 0;
    confined->trail.size = confined->from.size = 0;
    if (!take_run(&review, record->run))
        return error_set(error, -EACCES,
                         "these changes were begun under a token for another subtree, or for all");
    if (is_blocked(&review) || !check_trails(&review, confined) ||
        !subtree_admits(record, resolve(&review, &own->node, false)) ||
        (id_is_set(own->other.id) && resolve(&review, &own->other, false) != REACH_BELOW))
        return confine_refuse(subtree, error);
    own->trail = buffer_bytes(&confined->trail);
    own->from = buffer_bytes(&confined->from);
    return 0;
}
