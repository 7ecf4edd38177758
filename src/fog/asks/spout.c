#include "edgefs/fog/asks/spout.h"

#include <errno.h>
#include <string.h>

#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/edges/tap.h"

/* They come one after another, so many small ones are better read together. */
#define PIECES_MAX 8

/* The most that its tap holds. */
#define SPOUT_BYTES (2 * CARGO_GET_MAX_BYTES)

struct spout {
    struct station *station;
    uint64_t realm;
    struct id local_edge;
    struct content content;

    struct buffer frame;     /* the answer without the pieces' data */
    size_t gaps[PIECES_MAX]; /* where in that each piece belongs */
    size_t framed_bytes;     /* how much of it is sent */

    /* The piece that is being sent, or is next. */
    size_t index;
    uint64_t sent_bytes;
    struct tap *tap;
};

static bool suits(const struct content *content)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < content->piece_count; i++) {
        if (content->pieces[i].stripe || content->pieces[i].size == 0)
            return false;
        bytes += content->pieces[i].size;
    }
    return content->piece_count <= PIECES_MAX && bytes > CARGO_GET_MAX_BYTES;
}

struct spout *spout_open(struct station *station, uint64_t realm, const struct whereabouts *reader,
                         struct content *content)
{
    if (!suits(content) || !allowance_try(station->spouting, SPOUT_BYTES))
        return NULL;
    struct id local_edge = roster_local_edge(station->relay.roster, reader);
    struct tap *tap = tap_open(&station->relay, &content->pieces[0], local_edge);

    if (!tap) {
        allowance_return(station->spouting, SPOUT_BYTES);
        healer_report(station->healer, realm, content->pieces, 1);
        return NULL;
    }
    struct spout *spout = NEW(struct spout);

    *spout = (struct spout){station, realm, local_edge, *content, .tap = tap};
    *content = (struct content){content->block, content->tick, content->through};
    spout->content.block = (struct node_state){0};
    return spout;
}

/* Returns 0, which breaks the answer off, if the holder fails. */
static size_t read_piece(struct spout *spout, uint8_t *into, size_t size)
{
    struct wanted *piece = &spout->content.pieces[spout->index];

    if (!spout->tap)
        spout->tap = tap_open(&spout->station->relay, piece, spout->local_edge);
    int got = spout->tap ? tap_read(spout->tap, into, size) : -EIO;

    if (got < 0)
        return 0;
    spout->sent_bytes += (uint64_t)got;
    if (spout->sent_bytes == piece->size) {
        tap_close(TAKE(spout->tap));
        spout->sent_bytes = 0;
        spout->index++;
    }
    return (size_t)got;
}

static size_t read_answer(void *state, uint64_t offset, uint8_t *into, size_t size)
{
    struct spout *spout = state;
    size_t gap = spout->index < spout->content.piece_count ? spout->gaps[spout->index] : spout->frame.size;

    (void)offset;
    if (spout->framed_bytes < gap) {
        size = min_u64(size, gap - spout->framed_bytes);
        memcpy(into, spout->frame.data + spout->framed_bytes, size);
        spout->framed_bytes += size;
        return size;
    }
    return read_piece(spout, into, size);
}

static void close_answer(void *state)
{
    spout_close(state);
}

void spout_reply(struct spout *spout, struct request *request, struct buffer *news)
{
    const struct content *content = &spout->content;
    uint64_t data_bytes = 0;

    spout->frame = *news;
    *news = (struct buffer){0};
    for (size_t i = 0; i < content->piece_count; i++) {
        news_begin_piece(&spout->frame, content->pieces[i].checksum, content->pieces[i].size);
        spout->gaps[i] = spout->frame.size;
        data_bytes += content->pieces[i].size;
    }
    content_tell_extents(content, &spout->frame);
    request_reply_from(request, 200, spout->frame.size + data_bytes,
                       &(struct reply_source){read_answer, close_answer, spout});
}

void spout_close(struct spout *spout)
{
    if (!spout)
        return;
    tap_close(spout->tap);
    healer_report(spout->station->healer, spout->realm, spout->content.pieces, spout->content.piece_count);
    allowance_return(spout->station->spouting, SPOUT_BYTES);
    content_free(&spout->content);
    buffer_free(&spout->frame);
    free(spout);
}
