#include "edgefs/base/text.h"

#include <ctype.h>
#include <errno.h>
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
