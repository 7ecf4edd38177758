/* PUT and POST of /v1/blocks. */
#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/rest/conveyor.h"
#include "edgefs/fog/rest/rest.h"

struct rest_upload {
    struct rest_call call;
    struct deed deed;
    struct checksum_stream *content;
    struct conveyor *conveyor; /* NULL if its key has been used, so that the body is only compared */
};

static int read_request(struct rest_upload *upload, enum deed_kind kind)
{
    struct rest_call *call = &upload->call;
    struct bytes rest = request_rest(call->request);
    struct bytes key;
    struct bytes value;

    TRY(rest_read_path(call));
    if (rest.size == 0 || rest.data[rest.size - 1] == '/')
        return error_set(&call->exchange.error, -EINVAL, "the path must end with the block's name");
    if (request_header(call->request, "Content-Range"))
        return error_set(&call->exchange.error, -EINVAL,
                         "Content-Range is not supported; to append, use POST");
    for (size_t i = 0; request_argument_at(call->request, i, &key, &value); i++)
        if (key.size || value.size)
            TRY(rest_add_property(call, key, &value));
    return rest_read_deed(call, kind, &upload->deed);
}

/* Only what cannot fit even with the fewest copies. With no edge up yet, placing it decides. */
static int check_room(struct exchange *exchange, struct policy fewest, uint64_t size)
{
    uint64_t total_bytes;
    uint64_t free_bytes;

    if (size <= PIECE_MAX_BYTES)
        return 0;
    fewest.max_replicas = fewest.min_replicas;
    roster_space(exchange->station->relay.roster, &fewest, &total_bytes, &free_bytes);
    if (total_bytes == 0 || size <= free_bytes)
        return 0;
    return error_set(&exchange->error, -ENOSPC, "the edges have room for at most %s, not for %s",
                     SIZE_TEXT(free_bytes), SIZE_TEXT(size));
}

static void fill_label(const struct rest_upload *upload, struct label *label)
{
    const struct deed *deed = &upload->deed;

    label->path = buffer_bytes(&upload->call.path);
    label->props = deed->props.size <= LABEL_PROPS_MAX_BYTES ? deed->props : NO_BYTES;
    label->run = deed->block.run;
    label->flags = deed->kind == DEED_WRITE ? RECORD_REWRITE : 0;
    label->appended = deed->kind == DEED_APPEND;
    label->mode = S_IFREG | 0644;
    label->hints.stint = deed->block.run + deed->block.serial;
}

static int begin(struct rest_upload *upload, enum deed_kind kind)
{
    struct exchange *exchange = &upload->call.exchange;
    struct station *station = exchange->station;
    const char *length = request_header(upload->call.request, "Content-Length");
    struct parcel plan = {0};
    uint64_t size = PIECE_MAX_BYTES;
    bool is_repeat = false;

    TRY(read_request(upload, kind));
    bool is_sized = length && !request_header(upload->call.request, "Transfer-Encoding") &&
                    text_to_uint(bytes_of(length), &size) == 0;

    if (size > FILE_MAX_BYTES)
        return deed_refuse_size(exchange);
    upload->deed.block = (struct id){station->run, ++station->next_serial};
    TRY(deed_send(exchange, ASK_TRIAL, &upload->deed));
    TRY(deed_get_plan(exchange, &plan, &is_repeat));
    upload->content = upload->deed.key.size ? checksum_start() : NULL;
    if (is_repeat)
        return 0;
    TRY(check_room(exchange, plan.policy, size));
    fill_label(upload, &plan.label);
    return conveyor_open(exchange, &upload->deed, &plan, size, is_sized, &upload->conveyor);
}

static int feed(struct rest_upload *upload, struct bytes part)
{
    if (upload->content)
        checksum_add(upload->content, part);
    if (upload->conveyor)
        return conveyor_feed(upload->conveyor, part);
    upload->deed.size += part.size;
    return upload->deed.size > FILE_MAX_BYTES ? deed_refuse_size(&upload->call.exchange) : 0;
}

static int finish(struct rest_upload *upload)
{
    if (upload->conveyor)
        TRY(conveyor_finish(upload->conveyor));
    if (upload->content)
        upload->deed.content = checksum_finish(TAKE(upload->content));
    return rest_commit(&upload->call, &upload->deed);
}

static void report(struct rest_upload *upload, int result)
{
    if (result < 0)
        request_fail(upload->call.request, result, "%s", upload->call.exchange.error.text);
}

static void *open_upload(struct station *station, struct request *request, enum deed_kind kind)
{
    struct rest_upload *upload = NEW(struct rest_upload);

    rest_call_init(&upload->call, station, request);
    report(upload, begin(upload, kind));
    return upload;
}

static void *open_write(void *station, struct request *request)
{
    return open_upload(station, request, DEED_WRITE);
}

static void *open_append(void *station, struct request *request)
{
    return open_upload(station, request, DEED_APPEND);
}

static void take_part(void *upload, struct request *request, struct bytes part)
{
    (void)request;
    report(upload, feed(upload, part));
}

static void close_upload(void *state, struct request *request, bool whole)
{
    struct rest_upload *upload = state;

    (void)request;
    if (whole)
        report(upload, finish(upload));
    conveyor_close(upload->conveyor);
    if (upload->content)
        checksum_finish(upload->content);
    rest_call_free(&upload->call);
    free(upload);
}

const struct sink rest_write_sink = {open_write, take_part, close_upload};
const struct sink rest_append_sink = {open_append, take_part, close_upload};
