#include "edgefs/fog/asks/content.h"

#include <errno.h>

#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/asks/spout.h"
#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/coding/gather.h"

/* A piece can be collected while it is being read, if the file is overwritten. Then the read starts over. */
#define TRIES_MAX 3

void content_free(struct content *content)
{
    node_state_free(&content->block);
    free(content->extents);
    gather_free(content->pieces, content->piece_count);
    buffer_free(&content->data);
    *content = (struct content){0};
}

int content_load(struct station *station, uint64_t realm, const struct whereabouts *reader,
                 struct content *content, struct error *error)
{
    uint64_t bytes = 0;

    if (content->piece_count == 0)
        return 0;
    for (size_t i = 0; i < content->piece_count; i++)
        bytes += content->pieces[i].size;
    TRY(allowance_take(station->allowance, 2 * bytes, error));
    uint8_t *data = buffer_extend(&content->data, bytes);

    for (size_t i = 0; i < content->piece_count; data += content->pieces[i++].size)
        content->pieces[i].data = data;
    int result = gather_pieces(&station->relay, content->pieces, content->piece_count, reader, error);

    allowance_return(station->allowance, 2 * bytes);
    healer_report(station->healer, realm, content->pieces, content->piece_count);
    return result;
}

/* Loads a content that is mapped. */
static int load_latest(struct station *station, const struct ask *range, const struct whereabouts *reader,
                       struct content *content, struct error *error)
{
    int result = content_load(station, range->realm, reader, content, error);

    for (int tries = 1; result < 0 && tries < TRIES_MAX; tries++) {
        uint64_t failed_tick = content->block.tick;

        content_free(content);
        TRY(content_map(station, range, content, error));
        if (content->block.tick == failed_tick)
            break;
        result = content_load(station, range->realm, reader, content, error);
    }
    return result;
}

int content_fetch(struct station *station, const struct ask *range, const struct whereabouts *reader,
                  struct content *content, struct error *error)
{
    content_free(content);
    TRY(content_map(station, range, content, error));
    return load_latest(station, range, reader, content, error);
}

void content_tell_extents(const struct content *content, struct buffer *items)
{
    for (const struct extent *extent = content->extents; extent < content->extents + content->extent_count;
         extent++)
        news_put(items, &(struct news_item){.kind = NEWS_EXTENT,
                                            .piece = (uint64_t)extent->piece,
                                            .number = extent->skip,
                                            .offset = extent->start,
                                            .length = extent->length});
}

void content_tell(const struct content *content, struct buffer *items)
{
    for (size_t i = 0; i < content->piece_count; i++)
        news_put(items,
                 &(struct news_item){.kind = NEWS_PIECE,
                                     .checksum = content->pieces[i].checksum,
                                     .name = bytes_at(content->pieces[i].data, content->pieces[i].size)});
    content_tell_extents(content, items);
}

int content_answer(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    AUTO_CONTENT content = {0};
    int result = content_map(exchange->station, ask, &content, &exchange->error);

    if (result == 0 && ask->flags & ASK_HASTY)
        exchange->spout = spout_open(exchange->station, ask->realm, &exchange->asker, &content);
    if (result == 0 && !exchange->spout)
        result = load_latest(exchange->station, ask, &exchange->asker, &content, &exchange->error);
    exchange->head.tick = content.tick;
    exchange->head.through = content.through;
    if (result == -ENOENT)
        news_put(&exchange->items, &(struct news_item){.kind = NEWS_GONE, .id = ask->node});
    TRY(result);
    news_put(&exchange->items, &(struct news_item){.kind = NEWS_NODE, .state = content.block});
    content_tell(&content, &exchange->items);
    return 0;
}
