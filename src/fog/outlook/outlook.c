/*
 * A cursor is "PLACE.KEY.SKIP", by the realm's place in the circle. The caller drives it, so no fog keeps
 * state.
 */
#include "edgefs/fog/outlook/outlook.h"

#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/catalog/shards.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/outlook/readings.h"
#include "edgefs/net/json.h"

/* A page ends once its items take about this much. */
#define PAGE_BYTES (256 * KIB)
#define ITEM_BYTES 64
#define EDGE_BYTES 36

struct page {
    json_t *items;
    uint64_t bytes;
};

static void add_set(struct page *page, json_t *sets, uint32_t needed, const struct edge_set *set)
{
    json_t *edges = json_array();

    for (uint32_t i = 0; i < set->count; i++)
        json_array_append_new(edges, json_string(ID_TEXT(set->edges[i])));
    json_array_append_new(sets, json_pack("{sI so}", "needed", (json_int_t)needed, "edges", edges));
    page->bytes += ITEM_BYTES + set->count * EDGE_BYTES;
}

/* One holder for each shard that can be read. */
static struct edge_set live_holders(struct roster *roster, const struct dispersal *dispersal)
{
    struct edge_set live = {0};

    for (const struct edge_set *holders = dispersal->holders; holders < dispersal->holders + dispersal->count;
         holders++) {
        uint32_t at = 0;

        while (at < holders->count && !roster_is_up(roster, holders->edges[at]))
            at++;
        if (at < holders->count)
            edge_set_add(&live, holders->edges[at]);
    }
    return live;
}

/* Returns the item, which the page owns. */
static json_t *add_item(struct page *page, struct station *station, struct txn *txn, int64_t node,
                        struct bytes layout)
{
    AUTO_LODGING lodging = shards_lodging(txn, layout);
    AUTO_BUFFER path = {0};
    json_t *sets = json_array();
    json_t *item = json_pack("{so}", "sets", sets);

    for (size_t i = 0; i < lodging.set_count; i++)
        add_set(page, sets, 1, &lodging.sets[i]);
    for (size_t i = 0; i < lodging.dispersal_count; i++) {
        struct edge_set live = live_holders(station->relay.roster, &lodging.dispersals[i]);
        add_set(page, sets, lodging.dispersals[i].data_shards, &live);
    }
    object_add_path(txn, node, &path);
    json_set_bytes(item, "path", buffer_bytes(&path));
    page->bytes += ITEM_BYTES + path.size;
    json_array_append_new(page->items, item);
    return item;
}

int outlook_answer_placement(struct exchange *exchange)
{
    AUTO_JSON *answer = json_pack("{s[]}", "items");
    struct page page = {json_object_get(answer, "items")};
    uint64_t key = exchange->ask.offset;
    uint64_t skip = exchange->ask.length;
    WITH_SNAPSHOT(txn, exchange->station->catalog);

    DB_EACH (rows, txn.db,
             "SELECT stream, blocks, bytes, layout FROM tallies WHERE stream >= ? AND length(layout) > 0"
             " ORDER BY stream, layout LIMIT -1 OFFSET ?",
             key, skip) {
        uint64_t stream = db_take_uint(&rows);
        json_int_t blocks = db_take_int(&rows);
        json_int_t bytes = db_take_int(&rows);

        skip = stream == key ? skip : 0;
        key = stream;
        if (page.bytes >= PAGE_BYTES) {
            json_object_set_new(answer, "next", json_sprintf("%" PRIu64 ".%" PRIu64, key, skip));
            break;
        }
        json_t *item = add_item(&page, exchange->station, &txn, (int64_t)stream, db_take_bytes(&rows));

        json_object_set_new(item, "blocks", json_integer(blocks));
        json_object_set_new(item, "bytes", json_integer(bytes));
        skip++;
    }
    json_add_text(&exchange->text, answer);
    return txn_status(&txn, &exchange->error);
}

int outlook_answer_reads(struct exchange *exchange)
{
    AUTO_JSON *answer = json_pack("{s[]}", "items");
    struct page page = {json_object_get(answer, "items")};
    size_t count;
    double forgotten;
    AUTO_FREE struct reading *list =
        readings_list(exchange->station->readings, clock_ms(), &count, &forgotten);
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT block = {0};

    if (exchange->ask.offset == 0)
        json_object_set_new(answer, "forgotten_rate", json_real(forgotten));
    for (const struct reading *reading = list; reading < list + count; reading++) {
        if ((uint64_t)reading->block < exchange->ask.offset || !object_load(&txn, reading->block, &block) ||
            block.layout.size == 0)
            continue;
        if (page.bytes >= PAGE_BYTES) {
            json_object_set_new(answer, "next", json_sprintf("%" PRId64 ".0", block.key));
            break;
        }
        json_object_set_new(add_item(&page, exchange->station, &txn, block.key, buffer_bytes(&block.layout)),
                            "rate", json_real(reading->rate));
    }
    json_add_text(&exchange->text, answer);
    return txn_status(&txn, &exchange->error);
}

static bool take_number(struct bytes *cursor, bool is_last, uint64_t most, uint64_t *number)
{
    struct bytes part;

    return bytes_cut(cursor, '.', &part) != is_last && text_to_uint(part, number) == 0 && *number <= most;
}

static void serve(struct station *station, struct request *request, enum ask_kind kind)
{
    WITH_CIRCLE(circle, station->members);
    AUTO_EXCHANGE exchange = {station, {.kind = kind}};
    struct bytes cursor;
    uint64_t place = 0;

    if (request_argument(request, "cursor", &cursor) &&
        !(take_number(&cursor, false, circle->estate_count - 1, &place) &&
          take_number(&cursor, false, INT64_MAX, &exchange.ask.offset) &&
          take_number(&cursor, true, INT64_MAX, &exchange.ask.length))) {
        request_fail(request, -EINVAL, "the cursor is not one that this cluster gave");
        return;
    }
    const struct estate *estate = &circle->estates[place];

    exchange.ask.realm = estate->title.realm;
    int result = route_ask(&exchange);
    json_t *page = result < 0 ? NULL : json_loadb(buffer_text(&exchange.text), exchange.text.size, 0, NULL);
    const char *next = json_string_value(json_object_get(page, "next"));
    json_t *onward =
        place + 1 < circle->estate_count ? json_sprintf("%" PRIu64 ".0.0", place + 1) : json_null();

    if (!json_is_object(page)) {
        json_decref(page);
        page = json_pack("{s[]}", "items");
        json_set_bytes(page, "failure",
                       bytes_of(result < 0 ? exchange.error.text : "an answer is malformed"));
    }
    json_set_bytes(page, "fog", bytes_of(circle_speaker_of(estate)));
    json_object_set_new(page, "scatter", json_integer(roster_scatter(station->relay.roster)));
    json_object_set_new(page, "cursor", onward);
    if (next)
        json_object_set_new(page, "cursor", json_sprintf("%" PRIu64 ".%s", place, next));
    json_object_del(page, "next");
    request_reply_json(request, 200, page);
}

static void get_placement(void *station, struct request *request)
{
    serve(station, request, ASK_PLACEMENT);
}

static void get_reads(void *station, struct request *request)
{
    serve(station, request, ASK_READINGS);
}

void outlook_serve(struct station *station)
{
    static const struct route routes[] = {
        {"GET", "/v1/placement", get_placement, .access = FOR_ADMINS},
        {"GET", "/v1/reads", get_reads, .access = FOR_ADMINS},
    };

    server_route(station->server, routes, COUNT_OF(routes), station);
}
