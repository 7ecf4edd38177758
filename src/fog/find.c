#include "edgefs/fog/find.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/schema.h"
#include "edgefs/fog/search.h"
#include "edgefs/net/json.h"

#define LIMIT_DEFAULT 1000
#define LIMIT_MAX 10000
#define BAD_CURSOR "bad cursor: after= takes the \"next\" of the page before"

/* A cursor travels in hex, which means the same whether or not a client escapes it. */
static json_t *cursor_to_json(struct bytes cursor)
{
    AUTO_BUFFER hex = {0};

    for (size_t i = 0; i < cursor.size; i++)
        buffer_printf(&hex, "%02x", cursor.data[i]);
    return json_string(buffer_text(&hex));
}

static int cursor_from_hex(struct bytes hex, struct buffer *cursor)
{
    if (hex.size % 2)
        return -EINVAL;
    for (size_t i = 0; i < hex.size; i += 2)
        TRY(text_add_unescaped(cursor, bytes_at((const uint8_t[]){'%', hex.data[i], hex.data[i + 1]}, 3)));
    return 0;
}

static void add_match(void *matches, struct bytes path, struct id id)
{
    json_t *match = json_object();

    json_set_bytes(match, "path", path);
    json_set_bytes(match, "id", bytes_of(ID_TEXT(id)));
    if (json_array_append_new(matches, match) < 0)
        abort();
}

static int take_arguments(const struct request *request, struct query **query, uint32_t *limit,
                          struct buffer *cursor, struct error *error)
{
    struct bytes text;
    uint64_t asked = LIMIT_DEFAULT;

    if (request_argument(request, "limit", &text) && (text_to_uint(text, &asked) < 0 || asked == 0))
        return error_set(error, -EINVAL, "bad limit \"%s\": it must be a whole number above 0", SHOWN(text));
    *limit = (uint32_t)min_u64(asked, LIMIT_MAX);
    if (request_argument(request, "after", &text) && cursor_from_hex(text, cursor) < 0)
        return error_set(error, -EINVAL, BAD_CURSOR);
    if (!request_argument(request, "q", &text))
        return error_set(error, -EINVAL, "the query is missing: add one like ?q=sensor=temp");
    return query_parse(text, clock_wall_ns(), query, error);
}

static int find_page(struct db *db, const struct request *request, bool streams, json_t *matches,
                     struct buffer *cursor, struct error *error)
{
    struct search search = {.streams = streams, .below = ROOT_KEY, .found = add_match, .context = matches};
    AUTO_QUERY *query = NULL;

    TRY(take_arguments(request, &query, &search.limit, cursor, error));
    search.query = query;
    search.cursor = buffer_bytes(cursor);
    int result = search_run(db, &search, cursor);

    if (result == -EINVAL)
        return error_set(error, result, BAD_CURSOR);
    if (result < 0)
        return error_set(error, result, "cannot search the catalog: %s",
                         db_status(db) < 0 ? db_message(db) : error_words(result));
    return 0;
}

void find_serve(struct db *db, struct request *request, bool streams)
{
    AUTO_JSON *matches = json_array();
    AUTO_BUFFER cursor = {0};
    struct error error;
    int result = find_page(db, request, streams, matches, &cursor, &error);

    if (result < 0) {
        request_fail(request, result, "%s", error.text);
        return;
    }
    json_t *next = cursor.size ? cursor_to_json(buffer_bytes(&cursor)) : NULL;
    request_reply_json(request, 200,
                       json_pack("{sO sb si si so*}", "matches", matches, "complete", true, "fogs_asked", 0,
                                 "hops", 0, "next", next));
}
