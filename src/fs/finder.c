#include "edgefs/fs/finder.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/query.h"
#include "edgefs/fs/journal.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/link.h"

/* A key is the top bit, then this bit for a match, and its row in the table of queries or of matches. */
#define MATCH_BIT (UINT64_C(1) << 62)
#define ROW_BITS (MATCH_BIT - 1)

#define QUERIES_KEPT 64
#define RESULTS_FRESH_MS 500

/* Results lie in a temporary database, as there may be any number of them. Its transaction never ends. */
struct finder {
    struct db *db;
    uint64_t rounds;
    uint64_t last_row; /* no two queries or matches get the same, as the kernel may remember it */
};

struct round {
    struct finder *finder;
    uint64_t query, number;
};

static int check_query(struct bytes text)
{
    struct query *query;
    struct error error;
    int result = query_parse(text, clock_wall_ns(), &query, &error);

    if (result == 0)
        query_free(query);
    return result;
}

int finder_search(struct fs *fs, const struct caller *caller, node_key below, struct bytes query,
                  bool streams, finder_visitor *visit, void *context)
{
    AUTO_NODE node = {0};
    AUTO_BUFFER cursor = {0};
    AUTO_ITEM item = {0};

    TRY(check_query(query));
    TRY(journal_settle(fs, caller, fs->backlog.next_seq - 1));
    TRY(view_load(fs, below, &node));
    for (bool more = true; more;) {
        AUTO_ANSWER answer = {0};
        const struct ask ask = {
            .kind = ASK_FIND,
            .realm = node.realm,
            .flags = streams ? ASK_STREAMS : 0,
            .node = node.state.id,
            .name = query,
            .body = buffer_bytes(&cursor),
        };
        int result = link_ask(fs, caller, &ask, &answer);

        if (result < 0) /* a stream that the fog does not have yet is as good as a fog that does not answer */
            return result == -ENOTCONN || result == -ENOENT ? -EHOSTUNREACH : result;
        while (news_next(&answer.items, &item))
            if (item.kind == NEWS_MATCH)
                TRY(visit(context, item.name));
        more = answer.head.flags & NEWS_MORE;
        buffer_set(&cursor, answer.head.cursor);
    }
    return 0;
}

bool finder_owns(node_key key)
{
    return key & FINDER_ROOT;
}

bool finder_owns_name(node_key dir, struct bytes name)
{
    return dir == ROOT_NODE && bytes_are(name, FINDER_NAME);
}

static int open_results(struct fs *fs)
{
    struct error error;
    struct db *db;

    if (fs->finder)
        return 0;
    if (db_open("search results", DB_SCRATCH, &db, &error) < 0) {
        log_error("%s", error.text);
        return -EIO;
    }
    db_script(db, "PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY;"
                  "CREATE TABLE queries (key INTEGER PRIMARY KEY, text UNIQUE, fresh_ms);"
                  "CREATE TABLE matches (key INTEGER PRIMARY KEY, query, name, path, round,"
                  "  UNIQUE (query, name));"
                  "CREATE INDEX matches_in_order ON matches (query)");
    db_begin(db);
    fs->finder = NEW(struct finder);
    fs->finder->db = db;
    return 0;
}

void finder_close(struct fs *fs)
{
    if (fs->finder)
        db_close(fs->finder->db);
    free(TAKE(fs->finder));
}

/* What a call returns: `result`, unless the database failed meanwhile. */
static int outcome(struct fs *fs, int result)
{
    struct db *db = fs->finder->db;

    if (db_status(db) == 0)
        return result;
    log_error("cannot keep search results: %s", db_message(db));
    db_rollback(db);
    db_begin(db);
    return -EIO;
}

/* The path, with '%' and '/' escaped. One that is too long keeps its end, after a hash of all of it. */
static void add_link_name(struct buffer *out, struct bytes path)
{
    AUTO_BUFFER whole = {0};

    for (size_t i = 0; i < path.size; i++) {
        if (path.data[i] == '/' || path.data[i] == '%')
            buffer_printf(&whole, "%%%02X", path.data[i]);
        else
            *buffer_extend(&whole, 1) = path.data[i];
    }
    if (whole.size > NAME_MAX_BYTES)
        buffer_printf(out, "%%%%%016" PRIx64 "-", checksum_short(path));
    buffer_add(
        out, bytes_after(buffer_bytes(&whole), whole.size - min_u64(whole.size, NAME_MAX_BYTES - out->size)));
}

static int keep_match(void *context, struct bytes path)
{
    const struct round *round = context;
    AUTO_BUFFER name = {0};

    add_link_name(&name, path);
    DB_RUN(round->finder->db,
           "INSERT INTO matches VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET round = max(round, ?5)",
           ++round->finder->last_row, round->query, buffer_bytes(&name), path, round->number);
    return db_status(round->finder->db);
}

/* A match that is found again keeps its row, so that a listing in progress is not disturbed. */
static int refresh(struct fs *fs, const struct caller *caller, node_key dir)
{
    struct db *db = fs->finder->db;
    struct round round = {fs->finder, dir & ROW_BITS, ++fs->finder->rounds};
    uint64_t started_ms = clock_ms();
    AUTO_BUFFER query = {0};

    DB_EACH (row, db, "SELECT text FROM queries WHERE key = ?", round.query)
        buffer_set(&query, db_take_bytes(&row));
    if (query.size == 0)
        return -ESTALE;
    TRY(finder_search(fs, caller, ROOT_NODE, buffer_bytes(&query), false, keep_match, &round));
    DB_RUN(db, "DELETE FROM matches WHERE query = ? AND round < ?", round.query, round.number);

    /* A walk through many results must not spend its time on finding them again. */
    uint64_t now_ms = clock_ms();
    DB_RUN(db, "UPDATE queries SET fresh_ms = ? WHERE key = ?",
           now_ms + max_u64(RESULTS_FRESH_MS, 4 * (now_ms - started_ms)), round.query);
    return 0;
}

static void drop_old_queries(struct fs *fs)
{
    struct db *db = fs->finder->db;
    int64_t key = DB_INT(db, "SELECT key FROM queries ORDER BY key DESC LIMIT 1 OFFSET ?", QUERIES_KEPT);

    for (; key > 0; key = DB_INT(db, "SELECT max(key) FROM queries WHERE key < ?", key)) {
        const struct inode *inode = kernel_inode(fs, FINDER_ROOT | (uint64_t)key);
        if (inode && inode->opens > 0)
            continue;
        DB_RUN(db, "DELETE FROM matches WHERE query = ?", key);
        DB_RUN(db, "DELETE FROM queries WHERE key = ?", key);
    }
}

static struct stat stat_of(node_key key, uint64_t path_size)
{
    bool is_match = key & MATCH_BIT;

    return (struct stat){
        .st_ino = key,
        .st_mode = is_match ? S_IFLNK | 0777 : S_IFDIR | 0555,
        .st_nlink = is_match ? 1 : 2,
        .st_uid = geteuid(),
        .st_gid = getegid(),
        .st_size = is_match ? (off_t)(strlen("../../") + path_size) : 0,
    };
}

static int find_key(struct fs *fs, const struct caller *caller, node_key dir, struct bytes name,
                    node_key *key)
{
    struct db *db = fs->finder->db;

    if (dir == FINDER_ROOT) {
        TRY(check_query(name));
        DB_RUN(db, "INSERT OR IGNORE INTO queries VALUES (?, ?, 0)", ++fs->finder->last_row, name);
        *key = FINDER_ROOT | (uint64_t)DB_INT(db, "SELECT key FROM queries WHERE text = ?", name);
        drop_old_queries(fs);
        return 0;
    }
    if ((uint64_t)DB_INT(db, "SELECT fresh_ms FROM queries WHERE key = ?", dir & ROW_BITS) < clock_ms())
        TRY(refresh(fs, caller, dir));
    uint64_t row =
        (uint64_t)DB_INT(db, "SELECT key FROM matches WHERE query = ? AND name = ?", dir & ROW_BITS, name);

    *key = FINDER_ROOT | MATCH_BIT | row;
    return row ? 0 : -ENOENT;
}

int finder_lookup(struct fs *fs, const struct caller *caller, node_key dir, struct bytes name,
                  struct stat *attributes)
{
    node_key key = FINDER_ROOT;

    TRY(open_results(fs));
    if (dir != ROOT_NODE)
        TRY(outcome(fs, find_key(fs, caller, dir, name, &key)));
    return finder_stat(fs, key, attributes);
}

int finder_listing(struct fs *fs, const struct caller *caller, node_key dir)
{
    return dir == FINDER_ROOT ? 0 : outcome(fs, refresh(fs, caller, dir));
}

int finder_entries(struct fs *fs, node_key dir, uint64_t cookie, lookup_visitor *visit, void *context)
{
    struct stat attributes = stat_of(dir, 0);

    if (!lookup_visit_dots(attributes, dir == FINDER_ROOT ? ROOT_NODE : FINDER_ROOT, cookie, visit, context))
        return 0;
    DB_EACH (rows, fs->finder->db,
             "SELECT key, name, length(path) FROM matches WHERE query = ? AND key > ? ORDER BY key",
             dir & ROW_BITS, max_u64(cookie, DOT_COOKIES) - DOT_COOKIES) {
        uint64_t row = db_take_uint(&rows);
        struct bytes name = db_take_bytes(&rows);

        attributes = stat_of(FINDER_ROOT | MATCH_BIT | row, db_take_uint(&rows));
        if (!visit(context, name, &attributes, true, row + DOT_COOKIES))
            break;
    }
    return outcome(fs, 0);
}

int finder_stat(struct fs *fs, node_key key, struct stat *attributes)
{
    int64_t size = 1;

    if (key & MATCH_BIT)
        size = DB_INT(fs->finder->db, "SELECT length(path) FROM matches WHERE key = ?", key & ROW_BITS);
    *attributes = stat_of(key, (uint64_t)size);
    return outcome(fs, size ? 0 : -ESTALE);
}

int finder_readlink(struct fs *fs, node_key key, struct buffer *target)
{
    DB_EACH (row, fs->finder->db, "SELECT path FROM matches WHERE key = ?", key & ROW_BITS) {
        buffer_add(target, bytes_of("../../"));
        buffer_add(target, db_take_bytes(&row));
    }
    return outcome(fs, target->size ? 0 : -ESTALE);
}
