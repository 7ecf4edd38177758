/*
 * A number is 0.DIGITS times ten to an exponent, with no zero at either end of DIGITS. Its rank is a byte for
 * its sign, two for the exponent, and half a byte for each digit (plus one), ending with a half that is zero.
 * Below zero, all after the sign is inverted. A time's rank is its seconds and nanoseconds, big-endian.
 */
#include "edgefs/base/rank.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"

#define EXPONENT_MAX 9999
#define EXPONENT_BIAS 0x8000
#define NS_PER_MS 1000000

enum sign {
    SIGN_NEGATIVE = 1,
    SIGN_ZERO,
    SIGN_POSITIVE,
};

static void add_bytes(struct rank *rank, uint64_t value, uint32_t count)
{
    while (count--)
        rank->bytes[rank->size++] = (uint8_t)(value >> (8 * count));
}

static struct bytes take_digits(struct bytes *text)
{
    size_t count = 0;

    while (count < text->size && isdigit(text->data[count]))
        count++;
    struct bytes digits = bytes_slice(*text, 0, count);
    *text = bytes_after(*text, count);
    return digits;
}

/* Takes a sign if there is one. Returns whether it was a minus. */
static bool take_minus(struct bytes *text)
{
    return !bytes_skip(text, "+") && bytes_skip(text, "-");
}

static struct rank rank_of_digits(bool negative, struct bytes whole, struct bytes fraction, int64_t exponent)
{
    struct rank rank = {{RANK_NUMBER, SIGN_ZERO}, 2};
    uint8_t halves[RANK_TEXT_MAX_BYTES + 2] = {0};
    size_t count = 0;

    exponent += (int64_t)whole.size;
    for (size_t i = 0; i < whole.size + fraction.size; i++) {
        uint8_t digit = i < whole.size ? whole.data[i] : fraction.data[i - whole.size];
        if (count == 0 && digit == '0')
            exponent--;
        else
            halves[count++] = (uint8_t)(digit - '0' + 1);
    }
    if (count == 0)
        return rank;
    while (halves[count - 1] == 1)
        halves[--count] = 0;

    uint64_t inversion = negative ? UINT64_MAX : 0;
    rank.bytes[1] = negative ? SIGN_NEGATIVE : SIGN_POSITIVE;
    add_bytes(&rank, (uint64_t)(exponent + EXPONENT_BIAS) ^ inversion, 2);
    for (size_t i = 0; i <= count; i += 2)
        add_bytes(&rank, (halves[i] * UINT64_C(16) + halves[i + 1]) ^ inversion, 1);
    return rank;
}

static bool parse_number(struct bytes text, struct rank *rank)
{
    bool negative = take_minus(&text);
    struct bytes whole = take_digits(&text);
    struct bytes fraction = bytes_skip(&text, ".") ? take_digits(&text) : NO_BYTES;
    bool shrinks = false;
    uint64_t exponent = 0;

    if (bytes_skip(&text, "e") || bytes_skip(&text, "E")) {
        shrinks = take_minus(&text);
        if (text_to_uint(take_digits(&text), &exponent) < 0 || exponent > EXPONENT_MAX)
            return false;
    }
    if (text.size || whole.size + fraction.size == 0)
        return false;
    *rank = rank_of_digits(negative, whole, fraction, shrinks ? -(int64_t)exponent : (int64_t)exponent);
    return true;
}

static struct rank rank_of_instant(int64_t seconds, int64_t ns)
{
    struct rank rank = {{RANK_TIME}, 1};

    seconds += ns / NS_PER_S - (ns % NS_PER_S < 0);
    add_bytes(&rank, (uint64_t)seconds ^ (UINT64_C(1) << 63), 8);
    add_bytes(&rank, (uint64_t)((ns % NS_PER_S + NS_PER_S) % NS_PER_S), 4);
    return rank;
}

/* Takes `lead` and a number of exactly `width` digits, or nothing. */
static bool take_field(struct bytes *text, const char *lead, size_t width, uint64_t most, int64_t *value)
{
    struct bytes rest = *text;
    uint64_t number;

    if (!bytes_skip(&rest, lead) || rest.size < width ||
        text_to_uint(bytes_slice(rest, 0, width), &number) < 0 || number > most)
        return false;
    *text = bytes_after(rest, width);
    *value = (int64_t)number;
    return true;
}

/* Counted by hand, since timegm() ends in 2038 where time_t has 32 bits. */
static bool days_since_1970(int64_t year, int64_t month, int64_t day, int64_t *days)
{
    const int64_t days_before_1970 = 719528; /* from the year 0, a leap year */
    bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    const int64_t lengths[] = {31, leap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};

    if (month == 0 || day == 0 || day > lengths[month - 1])
        return false;
    *days = 365 * year + (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400 + day - 1 - days_before_1970;
    for (int64_t i = 0; i < month - 1; i++)
        *days += lengths[i];
    return true;
}

/* 2026-03-01, 20260301, or 2026-03 with nothing after it. */
static bool take_date(struct bytes *text, int64_t *days)
{
    int64_t year;
    int64_t month;
    int64_t day = 1;

    if (!take_field(text, "", 4, 9999, &year))
        return false;
    bool good = take_field(text, "-", 2, 12, &month)
                    ? text->size == 0 || take_field(text, "-", 2, 31, &day)
                    : take_field(text, "", 2, 12, &month) && take_field(text, "", 2, 31, &day);
    return good && days_since_1970(year, month, day, days);
}

static bool take_sixtieths(struct bytes *text, uint64_t most, int64_t *value)
{
    return take_field(text, ":", 2, most, value) || take_field(text, "", 2, most, value);
}

/* 12, 12:30, 12:30:59 or 12:30:59.5; the colons may be left out. */
static bool take_clock(struct bytes *text, int64_t *ns)
{
    int64_t hour;
    int64_t minute = 0;
    int64_t second = 0;

    if (!take_field(text, "", 2, 24, &hour))
        return false;
    if (take_sixtieths(text, 59, &minute) && take_sixtieths(text, 60, &second) &&
        (bytes_skip(text, ".") || bytes_skip(text, ","))) {
        struct bytes digits = take_digits(text);
        int64_t worth = NS_PER_S;
        if (digits.size == 0)
            return false;
        for (size_t i = 0; i < digits.size; i++) {
            worth /= 10;
            *ns += (digits.data[i] - '0') * worth;
        }
    }
    *ns += (hour * 3600 + minute * 60 + second) * NS_PER_S;
    return hour < 24 || *ns == NS_PER_S * 24 * 3600;
}

/* Nothing, Z, +02, +0200 or +02:00, perhaps after a space. */
static bool parse_zone(struct bytes text, int64_t *offset_s)
{
    int64_t hour;
    int64_t minute = 0;

    bytes_skip(&text, " ");
    if (text.size == 0 || bytes_are(text, "Z") || bytes_are(text, "z"))
        return true;
    bool west = text.data[0] == '-';
    if (!take_field(&text, west ? "-" : "+", 2, 23, &hour))
        return false;
    take_sixtieths(&text, 59, &minute);
    *offset_s = (hour * 3600 + minute * 60) * (west ? -1 : 1);
    return text.size == 0;
}

static bool parse_time(struct bytes text, struct rank *rank)
{
    int64_t days;
    int64_t ns = 0;
    int64_t offset_s = 0;

    if (!take_date(&text, &days))
        return false;
    bool has_clock = bytes_skip(&text, "T") || bytes_skip(&text, "t") || bytes_skip(&text, " ");
    if (has_clock ? !take_clock(&text, &ns) || !parse_zone(text, &offset_s) : text.size > 0)
        return false;
    *rank = rank_of_instant(days * 24 * 3600 - offset_s, ns);
    return true;
}

struct rank rank_of_text(struct bytes text)
{
    struct rank rank;

    text = text_trim(text);
    if (text.size <= RANK_TEXT_MAX_BYTES && (parse_number(text, &rank) || parse_time(text, &rank)))
        return rank;
    return (struct rank){{RANK_OTHER}, 1};
}

struct rank rank_of_integer(int64_t number)
{
    char digits[24];

    (void)snprintf(digits, sizeof(digits), "%" PRIu64, number < 0 ? -(uint64_t)number : (uint64_t)number);
    return rank_of_digits(number < 0, bytes_of(digits), NO_BYTES, 0);
}

struct rank rank_of_time(int64_t time_ns, int64_t offset_ms)
{
    return rank_of_instant(time_ns / NS_PER_S + offset_ms / 1000,
                           time_ns % NS_PER_S + offset_ms % 1000 * NS_PER_MS);
}

enum rank_kind rank_kind(const struct rank *rank)
{
    return rank->bytes[0];
}

struct bytes rank_bytes(const struct rank *rank)
{
    return bytes_at(rank->bytes, rank->size);
}
