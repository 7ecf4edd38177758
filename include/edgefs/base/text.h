/*
 * Values as people type and read them, and escapes for bytes that could be anything. The parsers take the
 * whole text or nothing, and return -EINVAL.
 */
#pragma once

#include "edgefs/base/bytes.h"

/* For values that go into a message: valid until the end of the full expression. */
struct short_text {
    char text[256];
};

#define SHOWN(bytes) (text_show(bytes).text)
#define SIZE_TEXT(size) (text_of_size(size).text)

/* A new string, which the caller frees. */
char *text_format(const char *format, ...) PRINTF_LIKE(1);
char *text_copy(const char *text);

/* Without the white space around it. */
struct bytes text_trim(struct bytes text);

/* Digits only. */
MUST_CHECK int text_to_uint(struct bytes text, uint64_t *value);

/* Decimal and finite: "09", "-1.5", "1e3". */
MUST_CHECK int text_to_number(struct bytes text, double *value);

/* "512", "1.5G", "64KiB": powers of 1024, in either case. */
MUST_CHECK int text_to_size(struct bytes text, uint64_t *size);

/* "10", "0.5s", "250ms", "5m", "2h", "30d". */
MUST_CHECK int text_to_duration(struct bytes text, uint64_t *duration_ms);

/* "0.999" or "99.9%", above 0 and below 1. */
MUST_CHECK int text_to_chance(struct bytes text, double *chance);

/* "1.5 GiB" */
struct short_text text_of_size(uint64_t size);

/*
 * Safe on a terminal: broken UTF-8, control characters and those that override the text's direction become
 * \xNN. text_show() cuts what is long.
 */
void text_add_shown(struct buffer *out, struct bytes raw);
struct short_text text_show(struct bytes raw);

/* The same for whole lines: the newlines or NULs that end them stay. */
void text_add_shown_lines(struct buffer *out, struct bytes raw);

/* How many bytes at the start need no such escape. If UTF-8 follows them, `next` is its first character. */
size_t text_measure_plain(struct bytes text, uint32_t *next);

bool text_is_utf8(struct bytes text);

/* Adds `raw` with %XX for every byte but ASCII letters, digits, "-._~" and those in `also_plain`. */
void text_add_escaped(struct buffer *out, struct bytes raw, const char *also_plain);

/* Adds `word` so that a shell takes it for one argument. */
void text_add_quoted(struct buffer *out, struct bytes word);

/* Adds `text` with each %XX decoded. */
MUST_CHECK int text_add_unescaped(struct buffer *out, struct bytes text);

/* Two hex digits for each byte, and back. */
void text_add_hex(struct buffer *out, struct bytes raw);
MUST_CHECK int text_add_unhexed(struct buffer *out, struct bytes hex);
