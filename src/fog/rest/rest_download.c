/*
 * Sends a block's bytes, a stride at a time, while a thread fetches the next. Appends do not disturb that. If
 * the block is rewritten meanwhile, the connection is broken off short of its Content-Length, so two versions
 * never mix.
 */
#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/asks/content.h"
#include "edgefs/fog/rest/rest.h"
#include "edgefs/fog/rest/stride.h"

/* Less than a piece of a block's bytes can cost two whole pieces, so this is a rough share. */
#define SHARE_MAX_BYTES PIECE_MAX_BYTES

struct download {
    struct station *station;
    char host[INET6_ADDRSTRLEN];
    uint64_t realm;
    struct id block;
    uint64_t rewritten;
    uint64_t start, end;
    uint64_t allowed_bytes;
    struct content content;
    size_t extent; /* the first that may reach past what has been sent */

    /* What follows `content`. While the thread runs, it alone touches the results. */
    struct {
        bool is_allowed, is_started;
        pthread_t thread;
        uint64_t at;
        int result;
        struct content content;
        struct error error;
    } next;
};

static void close_download(void *state)
{
    struct download *download = state;

    if (download->next.is_started)
        thread_join(download->next.thread);
    content_free(&download->next.content);
    allowance_return(download->station->rest_allowance, download->allowed_bytes);
    content_free(&download->content);
    free(download);
}

static int fetch(const struct download *download, uint64_t at, struct content *content, struct error *error)
{
    uint64_t stride_bytes = stride_for(download->end - download->start);
    const struct ask range = {.realm = download->realm,
                              .node = download->block,
                              .offset = at,
                              .length = min_u64(download->end - at, stride_bytes)};

    TRY(content_fetch(download->station, &range, &(struct whereabouts){.host = download->host}, content,
                      error));
    if (content->block.rewritten != download->rewritten || content->through <= at)
        return error_set(error, -ESTALE, "it has been rewritten");
    return 0;
}

static void *fetch_next(void *state)
{
    struct download *download = state;

    download->next.result =
        fetch(download, download->next.at, &download->next.content, &download->next.error);
    return NULL;
}

/* Makes `content` cover `at`, where the last one ended. It fetches ahead if the fog has memory to spare. */
static int advance(struct download *download, uint64_t at, struct error *error)
{
    download->extent = 0;
    if (download->next.is_started) {
        thread_join(download->next.thread);
        download->next.is_started = false;
        content_free(&download->content);
        download->content = download->next.content;
        download->next.content = (struct content){0};
        *error = download->next.error;
        TRY(download->next.result);
    } else {
        TRY(fetch(download, at, &download->content, error));
    }
    if (download->content.through >= download->end)
        return 0;
    if (!download->next.is_allowed && allowance_try(download->station->rest_allowance, SHARE_MAX_BYTES)) {
        download->next.is_allowed = true;
        download->allowed_bytes += SHARE_MAX_BYTES;
    }
    download->next.at = download->content.through;
    download->next.is_started = download->next.is_allowed;
    if (download->next.is_started)
        download->next.thread = thread_start("prefetch", fetch_next, download);
    return 0;
}

/* Copies from one extent, or one hole. */
static size_t copy_some(struct download *download, uint64_t at, uint8_t *into, size_t size)
{
    const struct content *content = &download->content;

    for (; download->extent < content->extent_count; download->extent++) {
        const struct extent *extent = &content->extents[download->extent];

        if (at < extent->start) {
            size = (size_t)min_u64(size, extent->start - at);
            break;
        }
        if (at < extent->start + extent->length) {
            size = (size_t)min_u64(size, extent->start + extent->length - at);
            memcpy(into, content->pieces[extent->piece].data + extent->skip + (at - extent->start), size);
            return size;
        }
    }
    memset(into, 0, size);
    return size;
}

static size_t read_download(void *state, uint64_t offset, uint8_t *into, size_t size)
{
    struct download *download = state;
    uint64_t at = download->start + offset;
    struct error error;

    if (at >= download->content.through && advance(download, at, &error) < 0) {
        log_warning("a download of block %s is broken off: %s", ID_TEXT(download->block), error.text);
        return 0;
    }
    size = (size_t)min_u64(size, min_u64(download->content.through, download->end) - at);
    for (size_t filled = 0; filled < size;)
        filled += copy_some(download, at + filled, into + filled, size - filled);
    return size;
}

/* Returns 1 for a part. As HTTP asks, a Range that is not one range of bytes is passed over. */
static int read_range(const struct request *request, const char *etag, uint64_t *start, uint64_t *end)
{
    const char *header = request_header(request, "Range");
    const char *condition = request_header(request, "If-Range");
    struct bytes last = text_trim(bytes_of(header ? header : ""));
    struct bytes first;
    uint64_t from = 0;
    uint64_t to = UINT64_MAX;

    if ((condition && (!etag || strcmp(condition, etag) != 0)) || !bytes_skip(&last, "bytes=") ||
        !bytes_cut(&last, '-', &first) || first.size + last.size == 0 ||
        (first.size && text_to_uint(first, &from) < 0) || (last.size && text_to_uint(last, &to) < 0) ||
        to < from)
        return 0;
    *start = first.size ? from : *end - min_u64(to, *end);
    if (*start >= *end)
        return -ERANGE;
    if (first.size)
        *end = min_u64(to, *end - 1) + 1;
    return 1;
}

static int start(struct rest_call *call, struct download *download)
{
    uint64_t share = min_u64(download->end - download->start, SHARE_MAX_BYTES);

    if (share == 0 || request_is_head(call->request))
        return 0;
    TRY(allowance_take(download->station->rest_allowance, share, &call->exchange.error));
    download->allowed_bytes = share;
    return advance(download, download->start, &call->exchange.error);
}

static void add_headers(struct request *request, const char *etag)
{
    if (etag)
        request_add_header(request, "ETag", etag);
    request_add_header(request, "Accept-Ranges", "bytes");

    /* Anybody's bytes come from the dashboard's origin, so no browser may take them for a page. */
    request_add_header(request, "Content-Type", "application/octet-stream");
    request_add_header(request, "X-Content-Type-Options", "nosniff");
    request_add_header(request, "Content-Disposition", "attachment");
    request_add_header(request, "Content-Security-Policy", "sandbox");
}

bool rest_choose_range(struct request *request, const char *etag, uint64_t size, struct rest_range *range)
{
    AUTO_BUFFER text = {0};

    *range = (struct rest_range){.end = size, .size = size};
    int partial = read_range(request, etag, &range->start, &range->end);

    range->partial = partial > 0;
    if (partial >= 0)
        return true;
    request_fail(request, partial, "the range starts past the block's %" PRIu64 " bytes", size);
    buffer_printf(&text, "bytes */%" PRIu64, size);
    request_add_header(request, "Content-Range", buffer_text(&text));
    return false;
}

void rest_reply_range(struct request *request, const char *etag, const struct rest_range *range,
                      const struct reply_source *source)
{
    AUTO_BUFFER text = {0};

    request_reply_from(request, range->partial ? 206 : 200, range->end - range->start, source);
    add_headers(request, etag);
    if (range->partial) {
        buffer_printf(&text, "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64, range->start, range->end - 1,
                      range->size);
        request_add_header(request, "Content-Range", buffer_text(&text));
    }
}

int rest_download(struct rest_call *call, const struct node_state *block, const char *etag)
{
    struct request *request = call->request;
    const char *known = request_header(request, "If-None-Match");
    struct rest_range range;

    if (known && strstr(known, etag)) {
        request_reply(request, 304, NULL, NULL);
        request_add_header(request, "ETag", etag);
        return 0;
    }
    if (!rest_choose_range(request, etag, block->size, &range))
        return 0;
    struct download *download = NEW(struct download);

    *download = (struct download){call->exchange.station, .realm = call->exchange.ask.realm,
                                  .block = block->id,     .rewritten = block->rewritten,
                                  .start = range.start,   .end = range.end};
    (void)snprintf(download->host, sizeof(download->host), "%s", request_peer(request)); /* it fits */
    int result = start(call, download);
    if (result < 0) {
        close_download(download);
        return result;
    }
    rest_reply_range(request, etag, &range, &(struct reply_source){read_download, close_download, download});
    return 0;
}
