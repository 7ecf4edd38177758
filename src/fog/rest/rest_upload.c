/* PUT and POST of /v1/blocks: cuts the body into pieces, places each from this fog, and tells the owner. */
#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/rest/rest.h"

struct rest_upload {
    struct rest_call call;
    struct deed deed;
    struct parcel plan; /* for the next piece */
    bool is_repeat;     /* its key has been used, so the body is only compared */
    struct checksum_stream *content;
    struct buffer data; /* of the next piece */
    uint64_t allowed_bytes;
    uint64_t held_ms; /* when the owner last heard of the draft */
    bool committed;   /* or perhaps so: either way the owner has taken over */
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

static int refuse_size(struct rest_upload *upload)
{
    return error_set(&upload->call.exchange.error, -EMSGSIZE, "a block holds at most %s",
                     SIZE_TEXT(FILE_MAX_BYTES));
}

/* Only what cannot fit even with the fewest copies. With no edge up yet, placing it decides. */
static int check_room(struct rest_upload *upload, uint64_t size)
{
    struct exchange *exchange = &upload->call.exchange;
    struct policy fewest = upload->plan.policy;
    uint64_t total_bytes;
    uint64_t free_bytes;

    if (upload->is_repeat || size <= PIECE_MAX_BYTES)
        return 0;
    fewest.max_replicas = fewest.min_replicas;
    roster_space(exchange->station->relay.roster, &fewest, &total_bytes, &free_bytes);
    if (total_bytes == 0 || size <= free_bytes)
        return 0;
    return error_set(&exchange->error, -ENOSPC, "the edges have room for at most %s, not for %s",
                     SIZE_TEXT(free_bytes), SIZE_TEXT(size));
}

static int begin(struct rest_upload *upload, enum deed_kind kind)
{
    struct exchange *exchange = &upload->call.exchange;
    struct station *station = exchange->station;
    const char *length = request_header(upload->call.request, "Content-Length");
    struct label *label = &upload->plan.label;
    uint64_t size;

    TRY(read_request(upload, kind));
    if (!length || request_header(upload->call.request, "Transfer-Encoding") ||
        text_to_uint(bytes_of(length), &size) < 0)
        size = PIECE_MAX_BYTES;
    if (size > FILE_MAX_BYTES)
        return refuse_size(upload);
    upload->deed.block = (struct id){station->run, ++station->next_serial};
    TRY(deed_send(exchange, ASK_TRIAL, &upload->deed));
    TRY(deed_get_plan(exchange, &upload->plan, &upload->is_repeat));
    TRY(check_room(upload, size));
    TRY(allowance_take(station->rest_allowance, min_u64(size, PIECE_MAX_BYTES), &exchange->error));
    upload->held_ms = clock_ms();
    upload->allowed_bytes = min_u64(size, PIECE_MAX_BYTES);
    upload->content = upload->deed.key.size ? checksum_start() : NULL;

    label->path = buffer_bytes(&upload->call.path);
    label->props = upload->deed.props.size <= LABEL_PROPS_MAX_BYTES ? upload->deed.props : NO_BYTES;
    label->run = station->run;
    label->flags = kind == DEED_WRITE ? RECORD_REWRITE : 0;
    label->appended = kind == DEED_APPEND;
    label->mode = S_IFREG | 0644;
    label->hints.stint = station->run + upload->deed.block.serial;
    return 0;
}

/* Sends the data to the edges. The deed takes the piece even if that fails, to have it collected. */
static int place(struct rest_upload *upload, bool is_last)
{
    struct exchange *exchange = &upload->call.exchange;
    struct station *station = exchange->station;
    struct deed *deed = &upload->deed;
    struct parcel parcel = upload->plan;

    parcel.id = (struct id){station->run, ++station->next_serial};
    parcel.data = buffer_bytes(&upload->data);
    parcel.checksum = checksum_of(parcel.data);
    parcel.label.seq = parcel.id.serial;
    parcel.label.offset += deed->size;
    parcel.label.hints.unfinished = !is_last;
    parcel.label.mtime_ns = clock_wall_ns();
    struct upload *sending = upload_start(&station->relay, &parcel, 1, parcel.data.data, &exchange->asker);

    upload_advance(sending, parcel.data.size);
    upload_finish(sending, &exchange->error);
    deed->piece = (struct piece){parcel.id, parcel.checksum, parcel.data.size, parcel.placed};
    deed->unsure = parcel.unsure;
    deed->epoch = parcel.label.epoch;
    deed->tick = parcel.label.version;
    deed->size += parcel.data.size;
    deed->edges_full = parcel.status == -ENOSPC;
    upload->plan.home = parcel.placed;
    upload->data.size = 0;
    return parcel.status;
}

/* Hands the piece over. If the owner does not answer it may have it or not, so it is never sent again. */
static int tell_owner(struct rest_upload *upload, enum deed_kind kind)
{
    struct deed *deed = &upload->deed;
    struct deed step = {kind,
                        .draft = deed->draft,
                        .size = deed->size,
                        .piece = deed->piece,
                        .unsure = deed->unsure,
                        .epoch = deed->epoch,
                        .tick = deed->tick,
                        .edges_full = deed->edges_full};

    deed->piece = (struct piece){0};
    deed->unsure = (struct edge_set){0};
    upload->held_ms = clock_ms();
    TRY(deed_send(&upload->call.exchange, ASK_DEED, &step));
    if (upload->call.exchange.head.through) { /* or a long upload would fall behind the fence */
        upload->plan.label.epoch = upload->call.exchange.head.through;
        upload->plan.label.version = upload->call.exchange.head.tick;
    }
    return 0;
}

static int feed(struct rest_upload *upload, struct bytes part)
{
    struct deed *deed = &upload->deed;

    if (upload->content)
        checksum_add(upload->content, part);
    if (deed->size + upload->data.size + part.size > FILE_MAX_BYTES)
        return refuse_size(upload);
    if (upload->is_repeat) {
        deed->size += part.size;
        return 0;
    }
    while (part.size) {
        if (upload->data.size == PIECE_MAX_BYTES) {
            TRY(place(upload, false));
            if (!id_is_set(deed->draft))
                deed->draft = (struct id){id_draw(), 1}; /* a run of its own, under which it is held */
            TRY(tell_owner(upload, DEED_STAGE));
        }
        size_t taken = (size_t)min_u64(part.size, PIECE_MAX_BYTES - upload->data.size);

        buffer_add(&upload->data, bytes_slice(part, 0, taken));
        part = bytes_after(part, taken);
    }
    /* An owner that restarts forgets its holds. If it is away now, the next piece will tell what is left. */
    if (clock_ms() >= upload->held_ms + POLL_MS) {
        int result = tell_owner(upload, DEED_STAGE);
        return result == -EHOSTUNREACH ? 0 : result;
    }
    return 0;
}

static int finish(struct rest_upload *upload)
{
    if (upload->data.size)
        TRY(place(upload, true));
    if (upload->content)
        upload->deed.content = checksum_finish(TAKE(upload->content));
    upload->committed = true;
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
    struct exchange *exchange = &upload->call.exchange;

    (void)request;
    if (whole)
        report(upload, finish(upload));
    if (!upload->committed && (id_is_set(upload->deed.draft) || upload->deed.piece.size) &&
        tell_owner(upload, DEED_ABANDON) < 0)
        log_warning("the space of a broken upload comes back later: %s", exchange->error.text);
    if (upload->content)
        checksum_finish(upload->content);
    allowance_return(exchange->station->rest_allowance, upload->allowed_bytes);
    buffer_free(&upload->data);
    rest_call_free(&upload->call);
    free(upload);
}

const struct sink rest_write_sink = {open_write, take_part, close_upload};
const struct sink rest_append_sink = {open_append, take_part, close_upload};
