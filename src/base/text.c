#include "edgefs/base/text.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define NUMBER_MAX_BYTES 63

/* Chances are shown with fifteen digits, and a higher one would read back as 1. */
#define CHANCE_MAX 0.999999999999999

struct unit {
    const char *suffix;
    uint64_t scale;
};

char *text_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;

    va_start(arguments, format);
    int size = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (size < 0)
        abort();
    return text;
}

char *text_copy(const char *text)
{
    return bytes_to_text(bytes_of(text));
}

struct bytes text_trim(struct bytes text)
{
    while (text.size && isspace(text.data[0]))
        text = bytes_after(text, 1);
    while (text.size && isspace(text.data[text.size - 1]))
        text.size--;
    return text;
}

int text_to_uint(struct bytes text, uint64_t *value)
{
    uint64_t sum = 0;

    if (text.size == 0)
        return -EINVAL;
    for (size_t i = 0; i < text.size; i++)
        if (!isdigit(text.data[i]) || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, text.data[i] - '0', &sum))
            return -EINVAL;
    *value = sum;
    return 0;
}

int text_to_number(struct bytes text, double *value)
{
    char copy[NUMBER_MAX_BYTES + 1] = {0};
    char *end;

    if (text.size == 0 || text.size > NUMBER_MAX_BYTES)
        return -EINVAL;
    memcpy(copy, text.data, text.size);
    if (strspn(copy, "0123456789+-.eE") != text.size) /* strtod() also takes hex, "inf" and spaces */
        return -EINVAL;
    double number = strtod(copy, &end);
    if (*end || !isfinite(number))
        return -EINVAL;
    *value = number;
    return 0;
}

static int to_scaled(struct bytes text, const struct unit *units, size_t count, uint64_t *value)
{
    size_t digits = 0;
    double number;

    while (digits < text.size && (isdigit(text.data[digits]) || text.data[digits] == '.'))
        digits++;
    TRY(text_to_number(bytes_slice(text, 0, digits), &number));
    struct bytes suffix = text_trim(bytes_after(text, digits));

    for (size_t i = 0; i < count; i++) {
        if (strlen(units[i].suffix) != suffix.size ||
            strncasecmp(units[i].suffix, (const char *)suffix.data, suffix.size) != 0)
            continue;
        double scaled = round(number * (double)units[i].scale);
        if (scaled >= 0x1p62 || (scaled == 0 && number > 0))
            return -EINVAL;
        *value = (uint64_t)scaled;
        return 0;
    }
    return -EINVAL;
}

int text_to_size(struct bytes text, uint64_t *size)
{
    static const struct unit units[] = {
        {"", 1},      {"B", 1},         {"K", KIB},        {"KB", KIB},        {"KiB", KIB},
        {"M", MIB},   {"MB", MIB},      {"MiB", MIB},      {"G", GIB},         {"GB", GIB},
        {"GiB", GIB}, {"T", KIB * GIB}, {"TB", KIB * GIB}, {"TiB", KIB * GIB},
    };

    return to_scaled(text, units, COUNT_OF(units), size);
}

int text_to_duration(struct bytes text, uint64_t *duration_ms)
{
    static const struct unit units[] = {
        {"", 1000}, {"ms", 1}, {"s", 1000}, {"m", 60000}, {"h", 3600000}, {"d", 86400000},
    };

    /* Someone who types "6M" may mean months, and must not get minutes. */
    if (text.size && text.data[text.size - 1] == 'M')
        return -EINVAL;
    return to_scaled(text, units, COUNT_OF(units), duration_ms);
}

int text_to_chance(struct bytes text, double *chance)
{
    bool percent = text.size && text.data[text.size - 1] == '%';
    double number;

    TRY(text_to_number(text_trim(bytes_slice(text, 0, text.size - percent)), &number));
    if (percent)
        number = round(number * 1e13) / 1e15; /* 99.9 / 100 would be a hair above 0.999 */
    if (number <= 0 || number > CHANCE_MAX)
        return -EINVAL;
    *chance = number;
    return 0;
}

struct short_text text_of_size(uint64_t size)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    struct short_text out;
    double scaled = (double)size;
    size_t unit = 0;

    for (; scaled >= 1024; unit++)
        scaled /= 1024;
    (void)snprintf(out.text, sizeof(out.text), "%.*f %s", unit ? 1 : 0, scaled, units[unit]);
    return out;
}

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
