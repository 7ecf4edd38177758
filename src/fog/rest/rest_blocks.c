/* GET of /v1/blocks and /v1/ids: finding the block, and its metadata. */
#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/rest/rest.h"
#include "edgefs/fog/search/ids.h"

/* A block can change between two of the asks that make up an answer. */
#define TRIES_MAX 3

struct found {
    json_t *portrait;
    struct news_item item;
};

#define AUTO_FOUND AUTO(found_free) struct found

static void found_free(struct found *found)
{
    json_decref(found->portrait);
    news_item_free(&found->item);
}

static int inspect(struct rest_call *call, struct found *found)
{
    struct exchange *exchange = &call->exchange;
    struct bytes path = buffer_bytes(&call->path);

    exchange_free(exchange);
    exchange->ask.kind = ASK_INSPECT;
    TRY(id_is_set(exchange->ask.node) ? route_ask(exchange) : pathway_ask(exchange, PATHWAY_EXISTING, 0));
    TRY(rest_take_answer(call, &found->portrait));
    if (!news_next(&(struct reader){buffer_bytes(&exchange->items)}, &found->item))
        return error_set(&exchange->error, -EIO, "the owner's answer is malformed");
    if (S_ISREG(found->item.state.mode))
        return 0;
    if (id_is_set(exchange->ask.node))
        return error_set(&exchange->error, -ENOENT, "that is not the id of a block");
    if (S_ISDIR(found->item.state.mode))
        return error_set(&exchange->error, -EISDIR, "/%s is a stream; list it with /v1/streams/%s?list=1",
                         SHOWN(path), SHOWN(path));
    return error_set(&exchange->error, -EEXIST, "%s is a symbolic link or a special file", SHOWN(path));
}

static int describe(struct rest_call *call, struct id block, const char *name, struct buffer *value)
{
    AUTO_EXCHANGE exchange = {call->exchange.station, .ask = {ASK_DESCRIBE, .realm = call->exchange.ask.realm,
                                                              .node = block, .name = bytes_of(name)}};
    int result;

    do { /* a large block's MD5 is taken in steps */
        exchange_free(&exchange);
        result = route_ask(&exchange);
    } while (result == -EINPROGRESS && !exchange.station->stopping && !request_is_abandoned(call->request));
    buffer_set(value, buffer_bytes(&exchange.text));
    call->exchange.error = exchange.error;
    return result == -EINPROGRESS ? -EAGAIN : result;
}

static int set_copies(struct rest_call *call, const struct found *found)
{
    AUTO_BUFFER text = {0};
    AUTO_JSON *replicas = json_array();
    struct bytes line;

    TRY(describe(call, found->item.state.id, "replicas", &text));
    for (struct bytes rest = buffer_bytes(&text); rest.size;) {
        bytes_cut(&rest, '\n', &line);
        json_array_append_new(replicas, json_string(SHOWN(line)));
    }
    json_object_set(found->portrait, "replicas", replicas);
    TRY(describe(call, found->item.state.id, "achieved", &text));
    json_object_set_new(found->portrait, "achieved", json_real(strtod(buffer_text(&text), NULL)));
    TRY(describe(call, found->item.state.id, "layout", &text));
    json_set_bytes(found->portrait, "layout", buffer_bytes(&text));
    return 0;
}

/* The rest of the metadata is of most use just when the data cannot be read, so the MD5 may be null. */
static int send_meta(struct rest_call *call, const struct found *found, bool is_last_try)
{
    AUTO_FOUND after = {0};
    AUTO_BUFFER md5 = {0};
    int result = describe(call, found->item.state.id, "md5", &md5);
    struct error why = call->exchange.error;

    TRY(inspect(call, &after));
    if (!json_equal(json_object_get(found->portrait, "etag"), json_object_get(after.portrait, "etag"))) {
        if (!is_last_try)
            return -ESTALE;
        result = error_set(&why, -ESTALE, "the block keeps changing");
    }
    json_object_set_new(after.portrait, "md5", result < 0 ? json_null() : json_string(buffer_text(&md5)));
    if (result < 0)
        json_set_bytes(after.portrait, "md5_error", bytes_of(why.text));
    TRY(set_copies(call, &after));
    rest_reply(call, 200, after.portrait);
    return 0;
}

static int send_block(struct rest_call *call, bool meta)
{
    for (int tries = 1; tries <= TRIES_MAX; tries++) {
        AUTO_FOUND found = {0};

        TRY(inspect(call, &found));
        int result = meta ? send_meta(call, &found, tries == TRIES_MAX)
                          : rest_download(call, &found.item.state,
                                          json_string_value(json_object_get(found.portrait, "etag")));
        if (result != -ESTALE)
            return result;
    }
    return error_set(&call->exchange.error, -EAGAIN, "the block keeps being rewritten; try again");
}

static int read_meta(struct rest_call *call, bool *meta)
{
    TRY(rest_allow_arguments(call, (const char *const[]){"meta", "latest", NULL}));
    return request_switch(call->request, "meta", meta, &call->exchange.error);
}

int rest_get_block(struct rest_call *call)
{
    bool meta;

    TRY(rest_read_path(call));
    TRY(read_meta(call, &meta));
    return send_block(call, meta);
}

int rest_get_id(struct rest_call *call)
{
    struct exchange *exchange = &call->exchange;
    struct bytes text = request_rest(call->request);
    bool meta;

    if (!id_parse(text, &exchange->ask.node))
        return error_set(&exchange->error, -EINVAL, "an id is 32 hex digits, not \"%s\"", SHOWN(text));
    TRY(read_meta(call, &meta));
    int result = ids_locate(exchange->station, exchange->ask.node, &exchange->ask.realm, &exchange->error);

    /* Only the owner knows where a block lies now. */
    if (result == -EHOSTUNREACH && !meta && exchange->ask.subtree.size == 0)
        return rest_salvage(call);
    TRY(result);
    return send_block(call, meta);
}
