
#include "edgefs/fog/search/atlas_parts.h"

#define OWN_GOOD_MS 1500
#define LOG_LEAST_BYTES (8 * KIB)
#define LOG_SHARE 8 /* of a synopsis; whoever is further behind gets the whole */

struct atlas *atlas_open(uint64_t heartbeat_ms, uint32_t first_edition)
{
    struct atlas *atlas = NEW(struct atlas);

    *atlas = (struct atlas){heartbeat_ms, first_edition};
    return atlas;
}

void atlas_close(struct atlas *atlas)
{
    struct sheet *sheet = atlas->sheets;

    HASH_CLEAR(hh, atlas->sheets);
    while (sheet) {
        struct sheet *next = sheet->hh.next;
        synopsis_free_at(&sheet->synopsis);
        buffer_free(&sheet->log);
        free(sheet);
        sheet = next;
    }
    free(atlas);
}

static struct sheet *find_sheet(const struct atlas *atlas, const struct id *fog)
{
    struct sheet *sheet;

    HASH_FIND_BYHASHVALUE(hh, atlas->sheets, fog, sizeof(*fog), (unsigned)fog->run, sheet);
    return sheet;
}

struct sheet *atlas_sheet(struct atlas *atlas, const struct circle *circle, size_t fog)
{
    struct sheet *sheet = find_sheet(atlas, &circle->peers[fog].card.id);

    if (!sheet) {
        sheet = NEW(struct sheet);
        sheet->fog = circle->peers[fog].card.id;
        HASH_ADD_BYHASHVALUE(hh, atlas->sheets, fog, sizeof(sheet->fog), (unsigned)sheet->fog.run, sheet);
    }
    return sheet;
}

bool sheet_replace(struct sheet *sheet, struct version version, struct bytes whole)
{
    synopsis_free_at(&sheet->synopsis);
    buffer_free(&sheet->log);
    sheet->synopsis = synopsis_get(whole);
    sheet->version = version;
    return sheet->synopsis;
}

static void trim_log(struct sheet *sheet)
{
    size_t kept = LOG_LEAST_BYTES + synopsis_bytes(sheet->synopsis) / LOG_SHARE;
    struct buffer tail = {0};

    if (sheet->log.size <= kept + kept / 2)
        return;
    buffer_add(&tail, bytes_after(buffer_bytes(&sheet->log), sheet->log.size - kept));
    buffer_free(&sheet->log);
    sheet->log = tail;
}

bool sheet_amend(struct sheet *sheet, struct bytes changes, bool passed_on)
{
    if (!sheet->synopsis || synopsis_apply(sheet->synopsis, changes) < 0) {
        synopsis_free_at(&sheet->synopsis);
        return false;
    }
    sheet->version.offset += changes.size;
    trim_log(sheet);
    if (passed_on)
        buffer_add(&sheet->log, changes);
    else
        buffer_free(&sheet->log);
    return true;
}

void atlas_publish(struct atlas *atlas, struct moment at, const struct synopsis *whole)
{
    AUTO_BUFFER encoded = {0};

    synopsis_put(&encoded, whole);
    atlas->next_edition += atlas->next_edition == 0; /* which stands for none */
    sheet_replace(atlas_sheet(atlas, at.circle, at.circle->self), (struct version){atlas->next_edition++},
                  buffer_bytes(&encoded));
}

void atlas_amend(struct atlas *atlas, struct moment at, struct bytes change)
{
    sheet_amend(atlas_sheet(atlas, at.circle, at.circle->self), change, true);
}

bool atlas_vouch(struct atlas *atlas, struct moment at, uint64_t as_of_ms)
{
    struct sheet *sheet = atlas_sheet(atlas, at.circle, at.circle->self);
    bool had_lapsed = at.now_ms >= sheet->until_ms;

    sheet->vouched = true;
    sheet->until_ms = as_of_ms + OWN_GOOD_MS;
    return had_lapsed;
}

const struct synopsis *atlas_look(const struct atlas *atlas, struct moment at, size_t fog)
{
    const struct peer *peer = &at.circle->peers[fog];
    const struct sheet *sheet = find_sheet(atlas, &peer->card.id);

    if (!sheet || !sheet->vouched || at.now_ms >= sheet->until_ms)
        return NULL;
    return fog == at.circle->self || (sheet->digest == at.circle->digest && !peer->failed) ? sheet->synopsis
                                                                                           : NULL;
}
