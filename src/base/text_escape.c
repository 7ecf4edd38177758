/* Any bytes, made safe for a terminal, a URL or a shell. */
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "edgefs/base/text.h"

/* The size of the well-formed UTF-8 character that starts `text`, or 0. */
static size_t character_size(struct bytes text, uint32_t *character)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    uint8_t lead = text.data[0];

    *character = lead;
    if (lead < 0x80)
        return 1;
    size_t size = (size_t)(lead >= 0xc0) * 2 + (lead >= 0xe0) + (lead >= 0xf0);
    if (size == 0 || size > text.size || lead > 0xf4)
        return 0;
    uint32_t value = lead & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((text.data[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (text.data[i] & 0x3fU);
    }
    *character = value;
    return value < least[size] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff) ? 0 : size;
}

bool text_is_utf8(struct bytes text)
{
    uint32_t character;

    while (text.size) {
        size_t size = character_size(text, &character);
        if (size == 0)
            return false;
        text = bytes_after(text, size);
    }
    return true;
}

/* Control characters, and those that start a line or turn the text round. */
static bool is_obeyed(uint32_t character)
{
    return character < 0x20 || (character >= 0x7f && character < 0xa0) ||
           (character >= 0x2028 && character <= 0x202e) || (character >= 0x2066 && character <= 0x2069);
}

size_t text_measure_plain(struct bytes text, uint32_t *next)
{
    size_t plain = 0;

    while (plain < text.size) {
        size_t size = character_size(bytes_after(text, plain), next);
        if (size == 0 || is_obeyed(*next))
            break;
        plain += size;
    }
    return plain;
}

void text_add_shown(struct buffer *out, struct bytes raw)
{
    uint32_t character;

    while (raw.size) {
        size_t plain = text_measure_plain(raw, &character);

        buffer_add(out, bytes_slice(raw, 0, plain));
        if (plain == raw.size)
            return;
        buffer_printf(out, "\\x%02x", raw.data[plain]);
        raw = bytes_after(raw, plain + 1);
    }
}

void text_add_shown_lines(struct buffer *out, struct bytes raw)
{
    for (size_t start = 0, at = 0; at <= raw.size; at++) {
        if (at < raw.size && raw.data[at] != '\n' && raw.data[at] != '\0')
            continue;
        text_add_shown(out, bytes_slice(raw, start, at - start));
        buffer_add(out, bytes_slice(raw, at, at < raw.size));
        start = at + 1;
    }
}

struct short_text text_show(struct bytes raw)
{
    struct short_text out;
    AUTO_BUFFER shown = {0};
    size_t kept = sizeof(out.text) - sizeof("...");

    text_add_shown(&shown, bytes_slice(raw, 0, min_u64(raw.size, sizeof(out.text))));
    const char *text = buffer_text(&shown);
    if (shown.size <= kept)
        kept = shown.size;
    while ((text[kept] & 0xc0) == 0x80)
        kept--;
    (void)snprintf(out.text, sizeof(out.text), "%.*s%s", (int)kept, text, kept < shown.size ? "..." : "");
    return out;
}

void text_add_escaped(struct buffer *out, struct bytes raw, const char *also_plain)
{
    for (size_t i = 0; i < raw.size; i++) {
        uint8_t byte = raw.data[i];
        if (byte && byte < 0x80 && (isalnum(byte) || strchr("-._~", byte) || strchr(also_plain, byte)))
            *buffer_extend(out, 1) = byte;
        else
            buffer_printf(out, "%%%02X", byte);
    }
}

void text_add_quoted(struct buffer *out, struct bytes word)
{
    AUTO_BUFFER escaped = {0};
    struct bytes part;

    text_add_escaped(&escaped, word, "/:@+,=");
    const char *quote = word.size && escaped.size == word.size ? "" : "'";

    buffer_printf(out, "%s", quote);
    while (bytes_cut(&word, '\'', &part)) {
        buffer_add(out, part);
        buffer_printf(out, "'\\''");
    }
    buffer_add(out, part);
    buffer_printf(out, "%s", quote);
}

int text_add_unescaped(struct buffer *out, struct bytes text)
{
    struct bytes plain;

    while (bytes_cut(&text, '%', &plain)) {
        if (text.size < 2 || !isxdigit(text.data[0]) || !isxdigit(text.data[1]))
            return -EINVAL;
        char digits[] = {(char)text.data[0], (char)text.data[1], '\0'};
        buffer_add(out, plain);
        *buffer_extend(out, 1) = (uint8_t)strtoul(digits, NULL, 16);
        text = bytes_after(text, 2);
    }
    buffer_add(out, plain);
    return 0;
}

void text_add_hex(struct buffer *out, struct bytes raw)
{
    for (size_t i = 0; i < raw.size; i++)
        buffer_printf(out, "%02x", raw.data[i]);
}

int text_add_unhexed(struct buffer *out, struct bytes hex)
{
    if (hex.size % 2)
        return -EINVAL;
    for (size_t i = 0; i < hex.size; i += 2)
        TRY(text_add_unescaped(out, bytes_at((const uint8_t[]){'%', hex.data[i], hex.data[i + 1]}, 3)));
    return 0;
}
