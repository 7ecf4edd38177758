#include "edgefs/fog/search/inquiry.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/cluster/fanout.h"
#include "edgefs/fog/search/lookout.h"
#include "edgefs/fog/search/search.h"

/*
 * A fog's matches come in long runs, since it owns whole top-level directories. Once a page is all one fog's,
 * the cursor names its realm and the path at which another's begin, and the others are left in peace until
 * then.
 */
#define SOLO_CURSOR_FORMAT "\x02"

struct place {
    struct bytes after; /* a cursor of search.h */
    uint64_t solo;      /* a realm, or 0 */
    struct bytes until; /* empty if no other has any */
};

struct inquiry {
    const struct circle *circle;
    struct findings *findings;
    size_t limit;
    struct place place;
    struct buffer end; /* the last path that the page can cover; empty if there is no such limit */
    struct buffer
        *leads; /* for each realm, a path before which it has nothing; empty if it has nothing at all */
    int result;
    struct error *error;
};

void findings_free(struct findings *findings)
{
    for (size_t i = 0; i < findings->match_count; i++)
        buffer_free(&findings->matches[i].path);
    for (size_t i = 0; i < findings->missing_count; i++)
        free(findings->missing[i]);
    free(findings->matches);
    free(findings->missing);
    buffer_free(&findings->next);
}

/* Name by name, as a walk meets them. An empty path stands for the end of all. */
static int compare_paths(struct bytes a, struct bytes b)
{
    if (a.size == 0 || b.size == 0)
        return (a.size == 0) - (b.size == 0);
    for (size_t i = 0; i < a.size && i < b.size; i++)
        if (a.data[i] != b.data[i])
            return (a.data[i] == '/' ? 0 : a.data[i]) - (b.data[i] == '/' ? 0 : b.data[i]);
    return (a.size > b.size) - (a.size < b.size);
}

static int compare_matches(const void *a, const void *b)
{
    return compare_paths(buffer_bytes(&((const struct match *)a)->path),
                         buffer_bytes(&((const struct match *)b)->path));
}

static void lower(struct buffer *bound, struct bytes path)
{
    if (compare_paths(path, buffer_bytes(bound)) < 0)
        buffer_set(bound, path);
}

/* Puts the matches in order, and drops those that are past the end, or for which the page has no room. */
static void trim(struct inquiry *inquiry)
{
    struct findings *findings = inquiry->findings;
    struct match *matches = findings->matches;
    size_t kept = 0;
    size_t bytes = 0;

    if (findings->match_count)
        qsort(matches, findings->match_count, sizeof(*matches), compare_matches);
    for (size_t i = 0; i < findings->match_count; i++) {
        if (kept > 0 && (kept == inquiry->limit || bytes >= SEARCH_PAGE_PATH_BYTES))
            lower(&inquiry->end, buffer_bytes(&matches[kept - 1].path));
        /* Two fogs can have one path for a moment, until the root has given one of them another name. */
        if (compare_paths(buffer_bytes(&matches[i].path), buffer_bytes(&inquiry->end)) > 0 ||
            (kept > 0 && compare_matches(&matches[kept - 1], &matches[i]) == 0)) {
            buffer_free(&matches[i].path);
            continue;
        }
        bytes += matches[i].path.size;
        matches[kept++] = matches[i];
    }
    findings->match_count = kept;
}

static void take_page(struct inquiry *inquiry, size_t each, const struct exchange *exchange)
{
    struct findings *findings = inquiry->findings;
    struct bytes looked = buffer_bytes(&exchange->cursor);
    AUTO_ITEM item = {0};

    bytes_skip(&looked, SEARCH_CURSOR_FORMAT);
    lower(&inquiry->end, looked);
    lower(&inquiry->leads[each], looked);
    for (struct reader in = {buffer_bytes(&exchange->items)}; news_next(&in, &item);) {
        if (item.kind != NEWS_MATCH)
            continue;
        struct match *match = PUSH(findings->matches, findings->match_count);

        *match = (struct match){.id = item.id};
        buffer_add(&match->path, item.name);
        lower(&inquiry->leads[each], item.name);
    }
    trim(inquiry);
}

static void take_answer(void *context, size_t each, const struct exchange *exchange, int status)
{
    struct inquiry *inquiry = context;
    struct findings *findings = inquiry->findings;
    const struct estate *estate = &inquiry->circle->estates[each];
    bool is_own = estate->owner == &inquiry->circle->peers[inquiry->circle->self];

    if (status == 0)
        take_page(inquiry, each, exchange);
    else if (status == -EINVAL || (is_own && status != -EHOSTUNREACH))
        inquiry->result = error_set(inquiry->error, status, "%s", exchange->error.text);
    else
        *PUSH(findings->missing, findings->missing_count) =
            bytes_to_text(bytes_of(circle_speaker_of(estate)));
}

static int read_place(struct bytes cursor, struct place *place)
{
    *place = (struct place){cursor};
    if (!bytes_skip(&cursor, SOLO_CURSOR_FORMAT))
        return 0;
    struct reader in = {cursor};

    place->after = get_bytes(&in);
    place->solo = get_uint(&in);
    place->until = get_bytes(&in);
    return reader_finish(&in);
}

/* Notes in `place` if just one fog has anything up to the page's end. */
static void find_solo(const struct inquiry *inquiry, struct place *place)
{
    size_t count = 0;

    for (size_t each = 0; each < inquiry->circle->estate_count; each++) {
        struct bytes lead = buffer_bytes(&inquiry->leads[each]);

        if (compare_paths(lead, buffer_bytes(&inquiry->end)) <= 0) {
            place->solo = inquiry->circle->estates[each].title.realm;
            count++;
        } else if (compare_paths(lead, place->until) < 0) {
            place->until = lead;
        }
    }
    if (count != 1 || inquiry->circle->estate_count == 1)
        place->solo = 0;
}

static void write_next(const struct inquiry *inquiry, struct buffer *next)
{
    struct place place = inquiry->place;
    AUTO_BUFFER after = {0};

    if (inquiry->end.size == 0)
        return;
    buffer_add(&after, bytes_of(SEARCH_CURSOR_FORMAT));
    buffer_add(&after, buffer_bytes(&inquiry->end));
    if (!place.solo)
        find_solo(inquiry, &place);
    if (!place.solo) {
        buffer_add(next, buffer_bytes(&after));
        return;
    }
    buffer_add(next, bytes_of(SOLO_CURSOR_FORMAT));
    put_bytes(next, buffer_bytes(&after));
    put_uint(next, place.solo);
    put_bytes(next, place.until);
}

/* The run of one fog is over. Keeps what lies before the others' matches, and asks them all next time. */
static void end_solo(struct inquiry *inquiry)
{
    struct findings *findings = inquiry->findings;

    while (findings->match_count) {
        struct buffer *last = &findings->matches[findings->match_count - 1].path;

        if (compare_paths(buffer_bytes(last), inquiry->place.until) < 0) {
            buffer_add(&findings->next, bytes_of(SEARCH_CURSOR_FORMAT));
            buffer_add(&findings->next, buffer_bytes(last));
            return;
        }
        buffer_free(last);
        findings->match_count--;
    }
    buffer_add(&findings->next, inquiry->place.after);
}

static void ask_fogs(struct inquiry *inquiry, struct station *station, const struct ask *ask,
                     const struct query *query)
{
    const struct circle *circle = inquiry->circle;
    const struct place *place = &inquiry->place;
    AUTO_FREE bool *chosen = lookout_by_estate(circle, lookout_choose(station->lookout, circle, query));

    for (size_t each = 0; place->solo && each < circle->estate_count; each++)
        chosen[each] = circle->estates[each].title.realm == place->solo;
    inquiry->leads = memory_zeroed(circle->estate_count, sizeof(*inquiry->leads));
    inquiry->findings->fogs_asked =
        fanout_run(&(struct fanout){station, circle, chosen, *ask, take_answer, inquiry});
    if (place->until.size && compare_paths(buffer_bytes(&inquiry->end), place->until) >= 0)
        end_solo(inquiry);
    else
        write_next(inquiry, &inquiry->findings->next);
    for (size_t each = 0; each < circle->estate_count; each++)
        buffer_free(&inquiry->leads[each]);
    free(inquiry->leads);
    buffer_free(&inquiry->end);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

int inquiry_run(struct station *station, const struct ask *ask, struct findings *findings,
                struct error *error)
{
    WITH_CIRCLE(circle, station->members);
    struct inquiry inquiry = {circle, findings, (size_t)ask->length, .error = error};
    struct ask each = *ask;
    AUTO_QUERY *query = NULL;

    if (!id_is_set(circle->cluster))
        return error_set(error, -EAGAIN, "fog %s has not joined its cluster yet", station->name);
    /* "time>=-1h" counts from this fog's clock everywhere, or the filters and the fogs could disagree. */
    each.offset = (uint64_t)clock_wall_ns();
    TRY(query_parse(ask->name, (int64_t)each.offset, &query, error));
    if (read_place(ask->body, &inquiry.place) < 0 ||
        (inquiry.place.solo && !circle_estate_of(circle, inquiry.place.solo)))
        return error_set(error, -EINVAL, SEARCH_BAD_CURSOR);
    each.kind = ASK_SEARCH;
    each.node = ROOT_ID;
    each.body = inquiry.place.after;
    ask_fogs(&inquiry, station, &each, query);
    if (findings->missing_count)
        qsort(findings->missing, findings->missing_count, sizeof(*findings->missing), compare_names);
    return inquiry.result;
}
