/*
 * A search walks the tree in the order of its paths, and the index tells it what to leave out.
 *
 * 1. Only query_matches() says what matches. The index can cost time, but cannot cause a false hit.
 * 2. The cursor is the last path visited. So whatever changes between pages, no path comes twice, and a path
 *    that matches all the while comes once.
 * 3. A page reads hits only in proportion to the entries that it has visited (search_guide.h). So it costs a
 *    small multiple of the cheaper way, be that the hits or the plain walk, and all pages together cost at
 *    most a small multiple of one walk.
 */
#include "edgefs/fog/search/search.h"

#include <errno.h>
#include <sys/stat.h>

#include "edgefs/fog/search/search_guide.h"

#define PAGE_VISITS_MAX 200000
#define DEPTH_MAX 65536 /* no tree is this deep; a damaged one may have a ring */

#define ENTRIES                                                                                              \
    "SELECT e.name, n.key, n.mode, n.rdev, n.size, n.seq, n.mtime, n.id, n.props"                            \
    "  FROM entries e CROSS JOIN nodes n ON n.key = e.node "

/* A stream that the walk is in. */
struct level {
    int64_t key;
    struct query_verdict verdict;
    size_t name_at; /* where its entries' names start in the path */
};

struct walk {
    struct db *db;
    const struct search *search;
    struct guides *guides;
    struct level *levels;
    size_t depth;
    struct buffer path; /* of the last entry visited; it ends in a slash if that was just entered */
    uint64_t visited, found, found_bytes;
};

static void walk_free(struct walk *walk)
{
    guides_close(walk->guides);
    free(walk->levels);
    buffer_free(&walk->path);
}

static const struct level *top(const struct walk *walk)
{
    return &walk->levels[walk->depth - 1];
}

static struct bytes last_name(const struct walk *walk)
{
    return bytes_after(buffer_bytes(&walk->path), top(walk)->name_at);
}

static void set_last_name(struct walk *walk, struct bytes name)
{
    walk->path.size = top(walk)->name_at;
    buffer_add(&walk->path, name);
}

static void enter(struct walk *walk, int64_t key, struct query_verdict verdict)
{
    if (walk->depth)
        buffer_add(&walk->path, bytes_of("/"));
    *PUSH(walk->levels, walk->depth) = (struct level){key, verdict, walk->path.size};
}

static void leave(struct walk *walk)
{
    size_t name_at = top(walk)->name_at;

    walk->path.size = name_at ? name_at - 1 : 0;
    walk->depth--;
}

/* Moves to a row of ENTRIES, and into it if it is a stream. */
static void visit(struct walk *walk, struct db_rows *rows, bool report)
{
    const struct search *search = walk->search;
    struct query_subject subject = {.name = db_take_bytes(rows)};
    int64_t key = db_take_int(rows);
    uint32_t mode = db_take_uint32(rows);
    uint64_t rdev = db_take_uint(rows);

    subject.is_stream = S_ISDIR(mode) && rdev == 0; /* and so no portal */
    subject.size = db_take_int(rows);
    subject.seq = db_take_int(rows);
    subject.time_ns = db_take_int(rows);
    struct id id = db_take_id(rows);
    struct query_verdict verdict = query_judge(search->query, top(walk)->verdict, db_take_bytes(rows));

    set_last_name(walk, subject.name);
    walk->visited += report;
    if (report && (search->streams ? subject.is_stream : S_ISREG(mode)) &&
        query_matches(search->query, verdict, &subject)) {
        search->found(search->context, buffer_bytes(&walk->path), id);
        walk->found++;
        walk->found_bytes += walk->path.size;
    }
    if (subject.is_stream)
        enter(walk, key, verdict);
}

static void visit_name(struct walk *walk, struct bytes name, bool report)
{
    DB_QUERY(rows, walk->db, ENTRIES "WHERE e.dir = ? AND e.name = ?", top(walk)->key, name);

    if (db_next(&rows))
        visit(walk, &rows, report);
    else
        set_last_name(walk, name);
}

/* The one name that the walk may take in the present stream; empty once it has come to the end of its way. */
static struct bytes name_on_way(const struct walk *walk, bool *is_last)
{
    struct bytes rest = walk->search->way;
    struct bytes name = NO_BYTES;

    if (top(walk)->name_at < rest.size) {
        rest = bytes_after(rest, top(walk)->name_at);
        *is_last = !bytes_cut(&rest, '/', &name);
    }
    return name;
}

static bool page_is_full(const struct walk *walk)
{
    return walk->found >= max_u64(walk->search->limit, 1) || walk->found_bytes >= SEARCH_PAGE_PATH_BYTES ||
           walk->visited >= PAGE_VISITS_MAX;
}

/* Visits at least one more entry of the present stream. False if it has no more. */
static bool advance(struct walk *walk)
{
    const struct guide *guide = guides_choose(walk->guides, top(walk)->verdict, walk->visited);
    size_t depth = walk->depth;
    bool is_last = false;
    struct bytes name = name_on_way(walk, &is_last);

    if (name.size) {
        if (bytes_compare(last_name(walk), name) >= 0)
            return false;
        visit_name(walk, name, is_last);
        return true;
    }
    if (guide) {
        if (!guide_next(guide, top(walk)->key, last_name(walk), &name))
            return false;
        visit_name(walk, name, true);
        return true;
    }
    DB_EACH (rows, walk->db, ENTRIES "WHERE e.dir = ? AND e.name > ? ORDER BY e.name", top(walk)->key,
             last_name(walk)) {
        visit(walk, &rows, true);
        if (walk->depth > depth || page_is_full(walk) || guides_would_retry(walk->guides, walk->visited))
            return true;
    }
    return false;
}

/* Enters the stream to look below, with what it and those above it have decided. */
static int start(struct walk *walk)
{
    struct query_verdict verdict = {0};
    int64_t key = walk->search->below;

    for (size_t depth = 0; key; depth++) {
        if (depth == DEPTH_MAX)
            return -EUCLEAN;
        DB_EACH (rows, walk->db, "SELECT props FROM nodes WHERE key = ?", key) {
            struct query_verdict own =
                query_judge(walk->search->query, (struct query_verdict){0}, db_take_bytes(&rows));
            verdict.held |= own.held & ~verdict.decided;
            verdict.decided |= own.decided;
        }
        key = DB_INT(walk->db, "SELECT dir FROM entries WHERE node = ?", key);
    }
    enter(walk, walk->search->below, verdict);
    return 0;
}

/* Goes down the cursor's path, as far as that still leads. */
static int resume(struct walk *walk, struct bytes cursor)
{
    bool leads_on = true;

    if (!bytes_skip(&cursor, SEARCH_CURSOR_FORMAT))
        return -EINVAL;
    for (bool more = true; more;) {
        size_t depth = walk->depth;
        struct bytes name;
        more = bytes_cut(&cursor, '/', &name);
        struct bytes only = name_on_way(walk, &(bool){false});

        if (name.size == 0 || (leads_on && only.size && !bytes_equal(name, only)))
            return -EINVAL;
        if (leads_on)
            visit_name(walk, name, false);
        leads_on = walk->depth > depth;
    }
    return 0;
}

int search_run(struct db *db, const struct search *search, struct buffer *next)
{
    AUTO(walk_free) struct walk walk = {.db = db, .search = search, .guides = guides_open(db, search)};

    TRY(start(&walk));
    if (search->cursor.size)
        TRY(resume(&walk, search->cursor));
    while (walk.depth && !page_is_full(&walk))
        if (!advance(&walk))
            leave(&walk);

    /* A page fills up only at a visit, so the path is never that of a stream which has been left. */
    next->size = 0;
    if (walk.depth) {
        buffer_add(next, bytes_of(SEARCH_CURSOR_FORMAT));
        buffer_add(next, bytes_at(walk.path.data, walk.path.size - (last_name(&walk).size == 0)));
    }
    return db_status(db);
}
