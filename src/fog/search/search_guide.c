#include "edgefs/fog/search/search_guide.h"

#include <uthash.h>

#include "edgefs/fog/search/index.h"

#define HITS_FIRST_MAX 256
#define HITS_MAX 32768
#define VISITS_PER_HIT 4 /* about what it costs to read a hit and find its place in the tree */
#define STOPS_MAX 100000 /* in all the guides of a page: about 10 MiB with names of the usual length */

/* An entry that is worth a visit. */
struct stop {
    int64_t dir;
    size_t name_size;
    char *name;
};

struct guide {
    uint32_t terms; /* those that have its key; none for the guide to every stream */
    enum {
        GUIDE_UNKNOWN, /* it has more than `tried_hits` */
        GUIDE_FOUND,
        GUIDE_LOADED,
        GUIDE_TOO_LARGE,
    } state;
    size_t tried_hits;
    struct index_hits hits;
    struct stop *stops; /* by dir and name */
    size_t stop_count;
};

struct guides {
    struct db *db;
    const struct search *search;
    size_t most_hits, stops_left;
    size_t count;
    struct guide items[QUERY_TERMS_MAX + 1];
};

struct known_dir {
    int64_t key;
    UT_hash_handle hh;
};

struct guides *guides_open(struct db *db, const struct search *search)
{
    struct guides *guides = NEW(struct guides);
    const struct query *query = search->query;
    uint32_t covered = 0;

    *guides = (struct guides){db, search, .most_hits = HITS_FIRST_MAX, .stops_left = STOPS_MAX};
    for (size_t i = 0; i < query->term_count; i++) {
        uint32_t terms = 0;
        if (covered & UINT32_C(1) << i)
            continue;
        for (size_t j = i; j < query->term_count; j++)
            if (bytes_equal(buffer_bytes(&query->terms[i].key), buffer_bytes(&query->terms[j].key)))
                terms |= UINT32_C(1) << j;
        guides->items[guides->count++].terms = terms;
        covered |= terms;
    }
    guides->count += search->streams;
    return guides;
}

void guides_close(struct guides *guides)
{
    for (struct guide *guide = guides->items; guide < guides->items + guides->count; guide++) {
        for (size_t i = 0; i < guide->stop_count; i++)
            free(guide->stops[i].name);
        free(guide->stops);
        free(guide->hits.keys);
    }
    free(guides);
}

static int compare_with(const struct stop *stop, int64_t dir, struct bytes name)
{
    if (stop->dir != dir)
        return stop->dir < dir ? -1 : 1;
    return bytes_compare(bytes_at(stop->name, stop->name_size), name);
}

static int compare_stops(const void *first, const void *second)
{
    const struct stop *other = second;

    return compare_with(first, other->dir, bytes_at(other->name, other->name_size));
}

/* Adds a stop for each of a node's names. False if there is no room. */
static bool add_stops(struct guides *guides, struct guide *guide, int64_t node)
{
    DB_EACH (rows, guides->db, "SELECT dir, name FROM entries WHERE node = ?", node) {
        int64_t dir = db_take_int(&rows);
        struct bytes name = db_take_bytes(&rows);
        if (guides->stops_left == 0)
            return false;
        guides->stops_left--;
        *PUSH(guide->stops, guide->stop_count) = (struct stop){dir, name.size, bytes_to_text(name)};
    }
    return true;
}

/* Returns whether it was new. */
static bool learn_dir(struct known_dir **known, int64_t key)
{
    struct known_dir *dir;

    HASH_FIND(hh, *known, &key, sizeof(key), dir);
    if (dir)
        return false;
    dir = NEW(struct known_dir);
    dir->key = key;
    HASH_ADD(hh, *known, key, sizeof(key), dir);
    return true;
}

static void forget_dirs(struct known_dir **known)
{
    struct known_dir *dir = *known;

    HASH_CLEAR(hh, *known);
    while (dir) {
        struct known_dir *next = dir->hh.next;
        free(dir);
        dir = next;
    }
}

static void load(struct guides *guides, struct guide *guide)
{
    AUTO(forget_dirs) struct known_dir *known = NULL;
    bool fits = true;

    for (size_t i = 0; fits && i < guide->hits.count; i++)
        fits = add_stops(guides, guide, guide->hits.keys[i]);

    /* The stops that this adds get their turn too, and so it climbs. */
    learn_dir(&known, guides->search->below);
    for (size_t i = 0; fits && i < guide->stop_count; i++)
        if (learn_dir(&known, guide->stops[i].dir))
            fits = add_stops(guides, guide, guide->stops[i].dir);
    if (fits && guide->stop_count)
        qsort(guide->stops, guide->stop_count, sizeof(*guide->stops), compare_stops);
    guide->state = fits ? GUIDE_LOADED : GUIDE_TOO_LARGE;
}

/* Whether it can be had, with at most `most_hits`. */
static bool obtain(struct guides *guides, struct guide *guide, size_t most_hits)
{
    const struct search *search = guides->search;

    if (guide->state == GUIDE_UNKNOWN && guide->tried_hits < most_hits) {
        bool found = guide->terms ? index_find(guides->db, search->query, guide->terms, search->streams,
                                               most_hits, &guide->hits)
                                  : index_find_streams(guides->db, most_hits, &guide->hits);
        guide->tried_hits = most_hits;
        guide->state = found ? GUIDE_FOUND : GUIDE_UNKNOWN;
    }
    return (guide->state == GUIDE_FOUND || guide->state == GUIDE_LOADED) && guide->hits.count <= most_hits;
}

bool guides_would_retry(const struct guides *guides, uint64_t visited)
{
    return visited / VISITS_PER_HIT >= 2 * guides->most_hits && guides->most_hits < HITS_MAX;
}

const struct guide *guides_choose(struct guides *guides, struct query_verdict verdict, uint64_t visited)
{
    struct guide *best = NULL;

    while (guides_would_retry(guides, visited))
        guides->most_hits *= 2;
    for (struct guide *guide = guides->items; guide < guides->items + guides->count; guide++) {
        bool inherited = guide->terms && (verdict.held & guide->terms) == guide->terms;
        if (!inherited && obtain(guides, guide, best ? best->hits.count : guides->most_hits))
            best = guide;
    }
    if (best && best->state == GUIDE_FOUND)
        load(guides, best);
    return best && best->state == GUIDE_LOADED ? best : NULL;
}

bool guide_next(const struct guide *guide, int64_t dir, struct bytes after, struct bytes *name)
{
    size_t low = 0;
    size_t high = guide->stop_count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (compare_with(&guide->stops[middle], dir, after) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == guide->stop_count || guide->stops[low].dir != dir)
        return false;
    *name = bytes_at(guide->stops[low].name, guide->stops[low].name_size);
    return true;
}
