/*
 * The topic of the heartbeats. Both sides start with the digest of their member list and the teller's beat.
 *
 * An ask lists the version of each fog that the teller speaks for, and whether it is vouched for. While a
 * long column is quiet, it has only a checksum of that list. An answer has a bit for each fog that it vouches
 * for, then the wholes and changes that this takes; or no bits, which asks for the list.
 */
#include <string.h>

#include "edgefs/fog/search/atlas_parts.h"

#define FIRST_HAND_GOOD_BEATS 3
#define SECOND_HAND_GOOD_MS 1750
#define SHORT_COLUMN_ROWS 8
#define TOLD_ENOUGH_BYTES (2 * MIB) /* the rest waits for the next poll */

/* The fogs that one speaks for. */
struct column {
    size_t first, step, rows;
};

static struct column column_of(const struct circle *circle, size_t teller, bool as_buddy)
{
    size_t step = overlay_columns(&circle->overlay);
    size_t first = overlay_column_of(&circle->overlay, teller);

    return as_buddy ? (struct column){first, step, (circle->overlay.count - first + step - 1) / step}
                    : (struct column){teller, 1, 1};
}

static size_t fog_at(struct column column, size_t row)
{
    return column.first + row * column.step;
}

static bool is_vouched(const struct sheet *sheet, const struct circle *circle)
{
    return sheet->synopsis && sheet->vouched && sheet->digest == circle->digest;
}

static void put_row(struct buffer *out, struct version version, bool vouched)
{
    put_fixed32(out, version.edition);
    put_uint(out, version.offset * 2 + vouched);
}

static bool get_row(struct reader *in, struct version *version)
{
    version->edition = get_fixed32(in);
    uint64_t both = get_uint(in);

    version->offset = both / 2;
    return both % 2;
}

void atlas_ask(struct atlas *atlas, struct moment at, struct id peer, bool as_buddy, struct buffer *out)
{
    const struct peer *found = circle_find(at.circle, peer);
    AUTO_BUFFER list = {0};

    if (!found)
        return;
    size_t teller = (size_t)(found - at.circle->peers);
    struct column column = column_of(at.circle, teller, as_buddy);
    const struct sheet *line = atlas_sheet(atlas, at.circle, teller);
    bool brief = line->quiet && column.rows > SHORT_COLUMN_ROWS;

    for (size_t row = 0; row < column.rows; row++) {
        const struct sheet *sheet = atlas_sheet(atlas, at.circle, fog_at(column, row));
        bool vouched = is_vouched(sheet, at.circle);
        put_row(&list, (brief ? vouched : sheet->synopsis != NULL) ? sheet->version : (struct version){0},
                vouched);
    }
    put_fixed64(out, at.circle->digest);
    put_uint(out, line->beat);
    put_uint(out, brief);
    if (brief)
        put_fixed64(out, checksum_short(buffer_bytes(&list)));
    else
        buffer_add(out, buffer_bytes(&list));
}

/* The list of an asker that lacks nothing. */
static void list_own(struct atlas *atlas, struct moment at, struct column column, struct buffer *list)
{
    for (size_t row = 0; row < column.rows; row++) {
        size_t fog = fog_at(column, row);
        bool vouched = atlas_look(atlas, at, fog);
        put_row(list, vouched ? atlas_sheet(atlas, at.circle, fog)->version : (struct version){0}, vouched);
    }
}

/* Adds what brings a copy up to date. False if that cannot be done now. */
static bool put_update(struct buffer *out, size_t row, const struct sheet *sheet, struct version theirs)
{
    bool same_edition = theirs.edition == sheet->version.edition;
    AUTO_BUFFER whole = {0};

    if (same_edition && theirs.offset >= sheet->version.offset)
        return theirs.offset == sheet->version.offset;
    if (out->size > TOLD_ENOUGH_BYTES)
        return false;
    uint64_t behind = sheet->version.offset - theirs.offset;
    bool is_whole = !same_edition || behind > sheet->log.size;

    if (is_whole)
        synopsis_put(&whole, sheet->synopsis);
    put_uint(out, row);
    put_row(out, is_whole ? sheet->version : theirs, is_whole);
    put_bytes(out, is_whole ? buffer_bytes(&whole)
                            : bytes_after(buffer_bytes(&sheet->log), sheet->log.size - (size_t)behind));
    return true;
}

static bool tell_column(struct atlas *atlas, struct moment at, struct column column, struct reader *list,
                        struct buffer *out)
{
    size_t size = (column.rows + 7) / 8;
    bool is_news = false;

    put_uint(out, size);
    size_t bits_at = out->size;

    memset(buffer_extend(out, size), 0, size);
    for (size_t row = 0; row < column.rows; row++) {
        size_t fog = fog_at(column, row);
        struct version theirs;
        bool was_vouched = get_row(list, &theirs);
        bool vouched = !list->failed && atlas_look(atlas, at, fog) &&
                       put_update(out, row, atlas_sheet(atlas, at.circle, fog), theirs);

        out->data[bits_at + row / 8] |= (uint8_t)(vouched << row % 8);
        is_news |= vouched != was_vouched;
    }
    return is_news || out->size > bits_at + size;
}

bool atlas_tell(struct atlas *atlas, struct moment at, bool as_buddy, struct bytes asked, struct buffer *out)
{
    struct column column = column_of(at.circle, at.circle->self, as_buddy);
    uint8_t beat = (uint8_t)(column.rows > 1 ? at.now_ms / ATLAS_BEAT_MS : 0);
    struct reader in = {asked};
    AUTO_BUFFER own = {0};

    if (get_fixed64(&in) != at.circle->digest)
        return !in.failed;
    bool is_due = get_uint(&in) != beat;

    put_fixed64(out, at.circle->digest);
    put_uint(out, beat);
    if (get_uint(&in)) {
        list_own(atlas, at, column, &own);
        if (get_fixed64(&in) != checksum_short(buffer_bytes(&own))) {
            put_bytes(out, NO_BYTES);
            return true;
        }
        in = (struct reader){buffer_bytes(&own)};
    }
    return tell_column(atlas, at, column, &in, out) || is_due;
}

static bool take_update(struct atlas *atlas, struct moment at, struct column column, struct reader *in)
{
    size_t fog = fog_at(column, (size_t)get_uint_upto(in, column.rows - 1));
    struct sheet *sheet = atlas_sheet(atlas, at.circle, fog);
    struct version version;
    bool is_whole = get_row(in, &version);
    struct bytes content = get_bytes(in);

    if (in->failed)
        return false;
    if (is_whole)
        return sheet_replace(sheet, version, content);
    return version.edition == sheet->version.edition && version.offset == sheet->version.offset &&
           sheet_amend(sheet, content, at.circle->peers[fog].role == OVERLAY_NEIGHBOUR);
}

bool atlas_hear(struct atlas *atlas, struct moment at, struct id peer, bool as_buddy, struct bytes told)
{
    const struct peer *found = circle_find(at.circle, peer);
    struct reader in = {told};

    if (!found || get_fixed64(&in) != at.circle->digest)
        return false;
    size_t teller = (size_t)(found - at.circle->peers);
    struct column column = column_of(at.circle, teller, as_buddy);
    struct sheet *line = atlas_sheet(atlas, at.circle, teller);

    line->beat = get_uint(&in);
    struct bytes bits = get_bytes(&in);
    bool is_news = reader_more(&in);
    bool sound = !in.failed && bits.size == (column.rows + 7) / 8;

    line->quiet = sound && !is_news;
    if (!sound)
        return false;
    while (sound && reader_more(&in))
        sound = take_update(atlas, at, column, &in);
    for (size_t row = 0; row < column.rows; row++) {
        size_t fog = fog_at(column, row);
        struct sheet *sheet = atlas_sheet(atlas, at.circle, fog);
        bool was_good = atlas_look(atlas, at, fog);

        sheet->vouched = sound && bits.data[row / 8] >> row % 8 & 1;
        sheet->digest = at.circle->digest;
        sheet->until_ms =
            at.now_ms + (fog == teller ? FIRST_HAND_GOOD_BEATS * atlas->heartbeat_ms : SECOND_HAND_GOOD_MS);
        is_news |= sheet->vouched != was_good;
    }
    return is_news && !as_buddy;
}
