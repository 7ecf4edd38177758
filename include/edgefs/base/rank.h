/*
 * Numbers and times as byte strings that sort as they do, exactly: no digit is lost to floating point.
 * A rank starts with its kind, and none is the start of another. The search index stores them.
 */
#pragma once

#include "edgefs/base/bytes.h"

#define RANK_TEXT_MAX_BYTES 100 /* longer text is neither a number nor a time */

enum rank_kind {
    RANK_NUMBER = 'n',
    RANK_TIME = 't',
    RANK_OTHER = 'x', /* its rank is this byte alone */
};

struct rank {
    uint8_t bytes[8 + RANK_TEXT_MAX_BYTES / 2];
    uint8_t size;
};

/* Of a decimal number or an ISO 8601 time, with any white space around it. */
struct rank rank_of_text(struct bytes text);

struct rank rank_of_integer(int64_t number);

/* Of the time `offset_ms` after `time_ns`, which counts from 1970. */
struct rank rank_of_time(int64_t time_ns, int64_t offset_ms);

enum rank_kind rank_kind(const struct rank *rank);
struct bytes rank_bytes(const struct rank *rank);
