#include <inttypes.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/status.h"
#include "edgefs/cli/table.h"

/* With more edges than this, only as many are listed, and only those that are not simply up. */
#define EDGES_LISTED_MAX 16

static void add_field(struct buffer *out, const char *before, const json_t *object, const char *key)
{
    buffer_printf(out, "%s", before);
    text_add_shown(out, bytes_of(json_text_at(object, key)));
}

static void add_diagnosis(struct buffer *out, const json_t *status)
{
    const json_t *verdict = json_object_get(status, "verdict");
    const json_t *problems = json_object_get(status, "problems");

    add_field(out, "", verdict, "label");
    add_field(out, ": ", verdict, "text");
    for (size_t i = 0; i < json_array_size(problems); i++) {
        const json_t *problem = json_array_get(problems, i);

        if (strcmp(json_text_at(problem, "text"), json_text_at(verdict, "text")) != 0)
            add_field(out, "\n\n", problem, "text");
        add_field(out, "\n  ", problem, "advice");
        add_field(out, "\n    ", problem, "command");
    }
    buffer_printf(out, json_array_size(problems) ? "\n\n" : "\n");
}

static void add_totals(struct buffer *out, const json_t *status)
{
    uint64_t blocks = json_count_at(status, "blocks");
    uint64_t streams = json_count_at(status, "streams");

    buffer_printf(out, "%s in %" PRIu64 " file%s and %" PRIu64 " stream%s",
                  SIZE_TEXT(json_count_at(status, "bytes")), blocks, blocks == 1 ? "" : "s", streams,
                  streams == 1 ? "" : "s");
    if (json_object_get(status, "subtree"))
        add_field(out, "; this token sees only ", status, "subtree");
    else
        buffer_printf(out, "; %s free of %s", SIZE_TEXT(json_count_at(status, "free_bytes")),
                      SIZE_TEXT(json_count_at(status, "total_bytes")));
    buffer_printf(out, ".\n");
}

static void put_chance(struct table *table, const json_t *object, const char *key)
{
    table_put(table, "%.12g", json_number_value(json_object_get(object, key)));
}

static void add_weak_streams(struct buffer *out, const json_t *streams)
{
    AUTO_TABLE table = {"llll"};

    table_put_headings(&table, "WEAKEST STREAMS,TARGET,ACHIEVED,FILES BELOW");
    for (size_t i = 0; i < json_array_size(streams); i++) {
        const json_t *stream = json_array_get(streams, i);

        if (json_count_at(stream, "blocks_below_target") == 0)
            continue;
        table_put(&table, "/%s", json_text_at(stream, "path"));
        put_chance(&table, stream, "target");
        put_chance(&table, stream, "achieved");
        table_put(&table, "%" PRIu64 " of %" PRIu64 "%s", json_count_at(stream, "blocks_below_target"),
                  json_count_at(stream, "blocks"),
                  json_flag_at(stream, "too_few_copies") ? ", with too few copies" : "");
    }
    table_add_text(out, &table);
}

static void put_edges_of(struct table *table, const json_t *edges, const char *fog)
{
    size_t count = 0;
    size_t up_count = 0;
    uint64_t used_bytes = 0;
    uint64_t free_bytes = 0;

    for (size_t i = 0; i < json_array_size(edges); i++) {
        const json_t *edge = json_array_get(edges, i);

        if (strcmp(json_text_at(edge, "fog"), fog) != 0)
            continue;
        count++;
        up_count += json_flag_at(edge, "up");
        used_bytes += json_count_at(edge, "used");
        free_bytes += json_flag_at(edge, "up") ? json_count_at(edge, "free") : 0;
    }
    table_put(table, "%zu of %zu", up_count, count);
    table_put(table, "%s", SIZE_TEXT(used_bytes));
    table_put(table, "%s", SIZE_TEXT(free_bytes));
}

static void put_names(struct table *table, const json_t *names)
{
    AUTO_BUFFER list = {0};

    for (size_t i = 0; i < json_array_size(names); i++) {
        const json_t *name = json_array_get(names, i);

        buffer_printf(&list, "%s", i ? "," : "");
        buffer_add(&list, bytes_at(json_string_value(name), json_string_length(name)));
    }
    table_put(table, "%s", list.size ? buffer_text(&list) : "-");
}

static void add_fogs(struct buffer *out, const json_t *status, bool all)
{
    const json_t *fogs = json_object_get(status, "fogs");
    AUTO_TABLE table = {all ? "llrrrlll" : "llrrrl"};

    table_put_headings(&table, "FOG,STATE,EDGES UP,USED,FREE,ADDRESS");
    table_put_headings(&table, all ? "BUDDIES,NEIGHBOURS" : "");
    for (size_t i = 0; i < json_array_size(fogs); i++) {
        const json_t *fog = json_array_get(fogs, i);

        table_put(&table, "%s", json_text_at(fog, "name"));
        table_put(&table, json_flag_at(fog, "up") ? "up" : "DOWN");
        put_edges_of(&table, json_object_get(status, "edges"), json_text_at(fog, "name"));
        table_put(&table, "%s", json_text_at(fog, "address"));
        if (all) {
            put_names(&table, json_object_get(fog, "buddies"));
            put_names(&table, json_object_get(fog, "neighbours"));
        }
    }
    table_add_text(out, &table);
}

static const char *state_of(const json_t *edge)
{
    if (json_flag_at(edge, "draining"))
        return json_flag_at(edge, "up") ? "draining" : "retired";
    return json_flag_at(edge, "up") ? "up" : "DOWN";
}

/* pi-9 comes before pi-10. */
static int by_name(const void *a, const void *b)
{
    const json_t *left = *(const json_t *const *)a;
    const json_t *right = *(const json_t *const *)b;
    int order = strverscmp(json_text_at(left, "fog"), json_text_at(right, "fog"));

    return order ? order : strverscmp(json_text_at(left, "name"), json_text_at(right, "name"));
}

static void add_edges(struct buffer *out, const json_t *edges, bool all)
{
    size_t count = json_array_size(edges);
    size_t listed = 0;
    AUTO_FREE const json_t **sorted = (const json_t **)memory_zeroed(count, sizeof(json_t *));
    AUTO_TABLE table = {"llllrrl"};

    for (size_t i = 0; i < count; i++)
        sorted[i] = json_array_get(edges, i);
    qsort((void *)sorted, count, sizeof(json_t *), by_name);
    table_put_headings(&table, "EDGE,FOG,STATE,RELIABILITY,USED,FREE,DOMAIN");
    for (size_t i = 0; i < count; i++) {
        const json_t *edge = sorted[i];

        if (!all && count > EDGES_LISTED_MAX &&
            (listed == EDGES_LISTED_MAX || strcmp(state_of(edge), "up") == 0))
            continue;
        listed++;
        table_put(&table, "%s", json_text_at(edge, "name"));
        table_put(&table, "%s", json_text_at(edge, "fog"));
        table_put(&table, "%s", state_of(edge));
        put_chance(&table, edge, "reliability");
        table_put(&table, "%s", SIZE_TEXT(json_count_at(edge, "used")));
        table_put(&table, "%s", SIZE_TEXT(json_count_at(edge, "free")));
        table_put(&table, "%s", json_text_at(edge, "domain"));
    }
    table_add_text(out, &table);
    if (listed < count)
        buffer_printf(out, "\n--all lists all %zu edges.\n", count);
}

void status_add_report(struct buffer *out, const json_t *status, bool all)
{
    add_diagnosis(out, status);
    add_totals(out, status);
    add_weak_streams(out, json_object_get(status, "stream_list"));
    add_fogs(out, status, all);
    add_edges(out, json_object_get(status, "edges"), all);
}
