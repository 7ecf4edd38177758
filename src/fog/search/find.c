#include "edgefs/fog/search/find.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/search/inquiry.h"
#include "edgefs/fog/search/search.h"
#include "edgefs/net/json.h"

#define LIMIT_DEFAULT 1000
#define MOUNT_PAGE_MATCHES 2048

/* A cursor travels in hex, which means the same whether or not a client escapes it. */
static json_t *cursor_to_json(struct bytes cursor)
{
    AUTO_BUFFER hex = {0};

    text_add_hex(&hex, cursor);
    return json_string(buffer_text(&hex));
}

static void append(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) < 0)
        abort();
}

static int take_arguments(const struct request *request, struct ask *ask, struct buffer *cursor,
                          struct error *error)
{
    struct bytes text;
    uint64_t limit = LIMIT_DEFAULT;

    if (request_argument(request, "limit", &text) && (text_to_uint(text, &limit) < 0 || limit == 0))
        return error_set(error, -EINVAL, "bad limit \"%s\": it must be a whole number above 0", SHOWN(text));
    if (request_argument(request, "after", &text) && text_add_unhexed(cursor, text) < 0)
        return error_set(error, -EINVAL, SEARCH_BAD_CURSOR);
    if (!request_argument(request, "q", &ask->name))
        return error_set(error, -EINVAL, "the query is missing: add one like ?q=sensor=temp");
    ask->length = min_u64(limit, INQUIRY_PAGE_MAX_MATCHES);
    ask->body = buffer_bytes(cursor);
    return 0;
}

static json_t *findings_to_json(const struct findings *findings)
{
    json_t *matches = json_array();
    json_t *missing = findings->missing_count ? json_array() : NULL;
    json_t *next = findings->next.size ? cursor_to_json(buffer_bytes(&findings->next)) : NULL;

    for (size_t i = 0; i < findings->match_count; i++) {
        json_t *match = json_object();

        json_set_bytes(match, "path", buffer_bytes(&findings->matches[i].path));
        json_set_bytes(match, "id", bytes_of(ID_TEXT(findings->matches[i].id)));
        append(matches, match);
    }
    for (size_t i = 0; i < findings->missing_count; i++)
        append(missing, json_string(findings->missing[i]));
    return json_pack("{so sb so* si si so*}", "matches", matches, "complete", !missing, "missing", missing,
                     "fogs_asked", (int)findings->fogs_asked, "hops", findings->fogs_asked > 0, "next", next);
}

void find_serve(struct station *station, struct request *request, bool streams)
{
    struct ask ask = {
        .kind = ASK_FIND, .flags = streams ? ASK_STREAMS : 0, .subtree = request_caller(request)->subtree};
    AUTO_FINDINGS findings = {0};
    AUTO_BUFFER cursor = {0};
    struct error error;
    int result = take_arguments(request, &ask, &cursor, &error);

    if (result == 0)
        result = inquiry_run(station, &ask, &findings, &error);
    if (result < 0)
        request_fail(request, result, "%s", error.text);
    else
        request_reply_json(request, 200, findings_to_json(&findings));
}

int find_answer(struct exchange *exchange)
{
    AUTO_FINDINGS findings = {0};

    exchange->ask.length = MOUNT_PAGE_MATCHES;
    if (!id_equal(exchange->ask.node, ROOT_ID)) {
        /* "time>=-1h" counts from the fog's clock, which is likelier to be right than a device's. */
        exchange->ask.offset = (uint64_t)clock_wall_ns();
        exchange->ask.kind = ASK_SEARCH;
        return route_ask(exchange);
    }
    TRY(inquiry_run(exchange->station, &exchange->ask, &findings, &exchange->error));
    if (findings.missing_count)
        return error_set(&exchange->error, -EHOSTUNREACH, "matches may be missing: fog %s did not answer",
                         findings.missing[0]);
    for (size_t i = 0; i < findings.match_count; i++)
        news_put(&exchange->items, &(struct news_item){.kind = NEWS_MATCH,
                                                       .id = findings.matches[i].id,
                                                       .name = buffer_bytes(&findings.matches[i].path)});
    buffer_set(&exchange->cursor, buffer_bytes(&findings.next));
    return 0;
}
