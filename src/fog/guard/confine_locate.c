/* Where a node lies for a subtree, and what of the news a client may therefore hear. */
#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/guard/confine.h"

/* The change that deleted a file comes within so many ticks of its becoming an orphan. */
#define DELETION_TICKS 8

int confine_refuse(struct bytes subtree, struct error *error)
{
    return error_set(error, -EACCES, "this token is good only for %s and what is below it", SHOWN(subtree));
}

int confine_path(struct bytes subtree, struct bytes path, struct error *error)
{
    return subtree_reach(subtree, path) >= REACH_TOP ? 0 : confine_refuse(subtree, error);
}

/* A deleted file that is still open stays with those who could see its last name. */
static enum reach locate_orphan(struct txn *txn, struct bytes subtree, const struct object *file)
{
    AUTO_BUFFER path = {0};
    DB_QUERY(
        row, txn->db,
        "SELECT c.path, c.name, (SELECT key FROM nodes WHERE id = c.dir) FROM orphans o CROSS JOIN changes c"
        " ON c.tick BETWEEN o.tick AND o.tick + ? WHERE o.node = ? AND c.node = ? AND length(c.name) > 0"
        " ORDER BY c.tick DESC LIMIT 1",
        DELETION_TICKS, file->key, file->state.id);

    if (!db_next(&row))
        return REACH_OUTSIDE;
    buffer_set(&path, db_take_bytes(&row));
    struct bytes name = db_take_bytes(&row);
    int64_t dir = db_take_int(&row);

    if (path.size == 0 && dir) /* a rename replaced it */
        object_set_entry_path(txn, dir, name, &path);
    return subtree_reach(subtree, buffer_bytes(&path)) == REACH_BELOW ? REACH_BELOW : REACH_OUTSIDE;
}

enum reach confine_locate(struct txn *txn, struct bytes subtree, const struct object *object,
                          struct buffer *path)
{
    AUTO_BUFFER each = {0};
    enum reach best = REACH_OUTSIDE;

    if (object->key == ROOT_KEY)
        return REACH_ABOVE;
    if (object->state.nlink == 0)
        return locate_orphan(txn, subtree, object);
    DB_EACH (rows, txn->db, "SELECT dir, name FROM entries WHERE node = ?", object->key) {
        int64_t dir = db_take_int(&rows);

        object_set_entry_path(txn, dir, db_take_bytes(&rows), &each);
        enum reach reach = subtree_reach(subtree, buffer_bytes(&each));

        if (reach > best && path)
            buffer_set(path, buffer_bytes(&each));
        best = reach > best ? reach : best;
        if (best == REACH_BELOW)
            break;
    }
    return best;
}

struct sieve {
    struct txn *txn;
    struct bytes subtree;
    struct object object;

    /* Entries come in runs of one directory. */
    struct id dir;
    enum reach dir_reach;
    struct buffer dir_path;
};

static void sieve_free(struct sieve *sieve)
{
    object_free(&sieve->object);
    buffer_free(&sieve->dir_path);
}

static bool shows_node(struct sieve *sieve, struct id id)
{
    return object_find(sieve->txn, id, &sieve->object) &&
           confine_locate(sieve->txn, sieve->subtree, &sieve->object, NULL) != REACH_OUTSIDE;
}

static bool shows_entry(struct sieve *sieve, const struct news_item *item)
{
    if (!id_equal(item->id, sieve->dir)) {
        sieve->dir = item->id;
        sieve->dir_path.size = 0;
        sieve->dir_reach = object_find(sieve->txn, item->id, &sieve->object)
                               ? confine_locate(sieve->txn, sieve->subtree, &sieve->object, &sieve->dir_path)
                               : REACH_OUTSIDE;
    }
    return sieve->dir_reach == REACH_ABOVE
               ? bytes_equal(item->name, subtree_next_name(sieve->subtree, buffer_bytes(&sieve->dir_path)))
               : sieve->dir_reach != REACH_OUTSIDE;
}

static bool shows(struct sieve *sieve, const struct news_item *item)
{
    switch (item->kind) {
    case NEWS_NODE:
        return shows_node(sieve, item->state.id);
    case NEWS_BECAME:
        return shows_node(sieve, item->other);
    case NEWS_ENTRY:
    case NEWS_NO_ENTRY:
        return shows_entry(sieve, item);
    default:
        return item->kind == NEWS_GONE || item->kind == NEWS_LANE || item->kind == NEWS_REFUSED;
    }
}

void confine_news(struct exchange *exchange, struct txn *txn)
{
    AUTO(sieve_free) struct sieve sieve = {txn, exchange->ask.subtree};
    AUTO_BUFFER all = exchange->items;
    AUTO_ITEM item = {0};

    exchange->items = (struct buffer){0};
    for (struct reader in = {buffer_bytes(&all)}; news_next(&in, &item);) {
        if (shows(&sieve, &item))
            news_put(&exchange->items, &item);
        else if (item.kind == NEWS_NODE && exchange->ask.kind == ASK_APPLY) /* its records named it: S3 */
            news_put(&exchange->items, &(struct news_item){.kind = NEWS_GONE, .id = item.state.id});
    }
}
