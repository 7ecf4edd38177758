/* GET of /v1/ids while the owner is away: sends what the labels make of a block, a few pieces at a time. */
#include <errno.h>
#include <string.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/coding/gather.h"
#include "edgefs/fog/rest/rest.h"
#include "edgefs/fog/search/ids.h"

#define FETCH_MAX_PIECES 256

struct salvage {
    struct station *station;
    struct id block;
    struct assembly assembly;
    struct rest_range range;
    uint64_t allowed_bytes;
    size_t next;        /* the first sighting that has not been fetched */
    struct buffer data; /* of the last pieces that were */
    uint64_t data_start;
};

static void close_salvage(void *state)
{
    struct salvage *salvage = state;

    allowance_return(salvage->station->rest_allowance, salvage->allowed_bytes);
    assembly_free(&salvage->assembly);
    buffer_free(&salvage->data);
    free(salvage);
}

/* Replaces the data with whole pieces, from the one that has the byte `at`. */
static int fetch(struct salvage *salvage, uint64_t at, struct error *error)
{
    const struct assembly *assembly = &salvage->assembly;
    struct wanted *pieces = memory_zeroed(FETCH_MAX_PIECES, sizeof(*pieces));
    uint64_t bytes = 0;
    size_t count = 0;

    while (assembly->sightings[salvage->next].offset + assembly->sightings[salvage->next].size <= at)
        salvage->next++;
    salvage->data_start = assembly->sightings[salvage->next].offset;
    for (; salvage->next < assembly->count && count < FETCH_MAX_PIECES; count++) {
        const struct sighting *sighting = &assembly->sightings[salvage->next];

        if (sighting->offset >= salvage->range.end || bytes + sighting->size > PIECE_MAX_BYTES)
            break;
        pieces[count] =
            (struct wanted){.id = sighting->piece, .checksum = sighting->checksum, .size = sighting->size};
        pieces[count].stripe = assembly_stripe(assembly, salvage->next);
        salvage->next = assembly_holders(assembly, salvage->next, &pieces[count].holders);
        bytes += sighting->size;
    }
    salvage->data.size = 0;
    uint8_t *into = buffer_extend(&salvage->data, (size_t)bytes);

    for (size_t i = 0; i < count; into += pieces[i++].size)
        pieces[i].data = into;
    int result = gather_pieces(&salvage->station->relay, pieces, count, &(struct whereabouts){0}, error);

    gather_free(pieces, count);
    return result;
}

static size_t read_salvage(void *state, uint64_t offset, uint8_t *into, size_t size)
{
    struct salvage *salvage = state;
    uint64_t at = salvage->range.start + offset;
    struct error error;

    if (at >= salvage->data_start + salvage->data.size && fetch(salvage, at, &error) < 0) {
        log_warning("a download of block %s is broken off: %s", ID_TEXT(salvage->block), error.text);
        return 0;
    }
    size = (size_t)min_u64(size, min_u64(salvage->data_start + salvage->data.size, salvage->range.end) - at);
    memcpy(into, salvage->data.data + (at - salvage->data_start), size);
    return size;
}

/* Returns 0 if it has replied already. */
static int start(struct salvage *salvage, struct request *request, struct error *error)
{
    const struct assembly *assembly = &salvage->assembly;

    TRY(ids_assemble(salvage->station, salvage->block, &salvage->assembly, error));
    if (!rest_choose_range(request, NULL, assembly->size, &salvage->range))
        return 0;
    if (request_is_head(request) || assembly->size == 0)
        return 1;
    uint64_t share = min_u64(assembly->size, PIECE_MAX_BYTES) + assembly->count * sizeof(struct sighting);

    TRY(allowance_take(salvage->station->rest_allowance, share, error));
    salvage->allowed_bytes = share;
    TRY(fetch(salvage, salvage->range.start, error));
    return 1;
}

int rest_salvage(struct rest_call *call)
{
    struct exchange *exchange = &call->exchange;
    struct salvage *salvage = NEW(struct salvage);
    struct error away = exchange->error;
    struct error why;

    *salvage = (struct salvage){.station = exchange->station, .block = exchange->ask.node};
    int result = start(salvage, call->request, &why);

    if (result > 0)
        rest_reply_range(call->request, NULL, &salvage->range,
                         &(struct reply_source){read_salvage, close_salvage, salvage});
    else
        close_salvage(salvage);
    if (result < 0)
        return error_set(&exchange->error, -EHOSTUNREACH,
                         "the block cannot be read without its owner: %s (%s)", why.text, away.text);
    request_add_header(call->request, "Edgefs-Unconfirmed", "owner-away");
    request_add_header(call->request, "Cache-Control", "no-store");
    return 0;
}
