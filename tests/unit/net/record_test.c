#include "edgefs/net/record.h"

#include <limits.h>

#include "check.h"
#include "edgefs/base/props.h"
#include "golden.h"

#define TRAIL "\x07\x02\x01x\xa4\x83\x02\x00\x00"
#define FROM "\x07\x02\x01y\xa4\x83\x02\x00\x00"

/* What every kind has, after the kind itself. */
#define COMMON "\x01\x07\x0a\x02\x10\x02\x03\x04\x09\x07\x02\x05\x06\x09" TRAIL
#define SUM "\xaa\xbb\0\0\0\0\0\0\0\0\0\0\0\0\0\0"

static struct record sample(enum record_kind kind)
{
    return (struct record){
        .kind = kind,
        .flags = RECORD_LATE,
        .run = 7,
        .seq = 10,
        .first_seq = 8,
        .realm = 16,
        .lane_count = 2,
        .lanes = {3, 4},
        .time_ns = -5,
        .node = {{7, 2}, 5, 6},
        .trail = RAW(TRAIL),
        .from = RAW(FROM),
        .other = {{8, 9}, 10, 11},
        .offset = 300,
        .length = 12,
        .checksum = {{0xaa, 0xbb}},
        .attrs = ATTR_MODE | ATTR_MTIME,
        .mode = 0600,
        .uid = 13,
        .gid = 14,
        .atime_ns = 1,
        .mtime_ns = 2,
        .rdev = 15,
        .key = RAW("k"),
        .value = RAW("v"),
    };
}

static void every_kind_is_pinned(void)
{
    const struct bytes golden[RECORD_KINDS] = {
        [RECORD_CREATE] = RAW("\x01" COMMON "\x0f\x01v"),
        [RECORD_LINK] = RAW("\x02" COMMON),
        [RECORD_UNLINK] = RAW("\x03" COMMON),
        [RECORD_RENAME] = RAW("\x04" COMMON "\x09" FROM "\x08\x09\x0a\x0b"),
        [RECORD_WRITE] = RAW("\x05" COMMON "\xac\x02\x0c" SUM "\x01v"),
        [RECORD_APPEND] = RAW("\x06" COMMON "\xac\x02\x0c" SUM "\x01v"),
        [RECORD_ZERO] = RAW("\x07" COMMON "\xac\x02\x0c"),
        [RECORD_TRUNCATE] = RAW("\x08" COMMON "\xac\x02\x0c"),
        [RECORD_SET_ATTRS] = RAW("\x09" COMMON "\x11\x80\x03\x0d\x0e\x02\x04"),
        [RECORD_SET_PROP] = RAW("\x0a" COMMON "\x01k\x01v"),
        [RECORD_REMOVE_PROP] = RAW("\x0b" COMMON "\x01k"),
    };

    for (enum record_kind kind = RECORD_CREATE; kind < RECORD_KINDS; kind++) {
        struct record record = sample(kind);
        struct reader in = {golden[kind]};
        AUTO_BUFFER out = {0};

        record_put(&out, &record);
        CHECK_BYTES(buffer_bytes(&out), golden[kind]);
        CHECK(record_get(&in, &record) && reader_finish(&in) == 0);
        out.size = 0;
        record_put(&out, &record);
        CHECK_BYTES(buffer_bytes(&out), golden[kind]);
        for (size_t size = 0; size < golden[kind].size; size++)
            CHECK(!record_get(&(struct reader){bytes_slice(golden[kind], 0, size)}, &record));
    }
}

static bool is_taken(struct record record)
{
    AUTO_BUFFER out = {0};

    record_put(&out, &record);
    return record_get(&(struct reader){buffer_bytes(&out)}, &record);
}

/* Whether the sample of that kind is still taken with one field changed. */
#define TAKEN_WITH(kind, field, value)                                                                       \
    __extension__({                                                                                          \
        struct record changed = sample(kind);                                                                \
        changed.field = value;                                                                               \
        is_taken(changed);                                                                                   \
    })

static void nonsense_is_refused(void)
{
    struct record record;

    CHECK(!record_get(&(struct reader){RAW("\x00" COMMON)}, &record));
    CHECK(!record_get(&(struct reader){RAW("\x7f" COMMON)}, &record));
    CHECK(!record_get(&(struct reader){RAW("\x02\x00\x07\x0a\x00\x09"
                                           "123456789\x09\x07\x02\x05\x06\x09" TRAIL)},
                      &record));
    CHECK(!TAKEN_WITH(RECORD_LINK, flags, RECORD_FLAGS + 1));
    CHECK(!TAKEN_WITH(RECORD_LINK, first_seq, 0));
    CHECK(!TAKEN_WITH(RECORD_LINK, first_seq, 11));
    CHECK(!TAKEN_WITH(RECORD_LINK, lane_count, 0));
    CHECK(!TAKEN_WITH(RECORD_WRITE, node.id, NO_ID));
    CHECK(!TAKEN_WITH(RECORD_WRITE, trail, RAW(TRAIL TRAIL)));
    CHECK(!TAKEN_WITH(RECORD_UNLINK, node.id, ROOT_ID));
    CHECK(!TAKEN_WITH(RECORD_CREATE, trail, NO_BYTES));
    CHECK(!TAKEN_WITH(RECORD_RENAME, from, NO_BYTES));
    CHECK(!TAKEN_WITH(RECORD_APPEND, length, 0));
    CHECK(!TAKEN_WITH(RECORD_SET_ATTRS, attrs, ATTR_CTIME));
    CHECK(!TAKEN_WITH(RECORD_SET_ATTRS, mode, 010000));
    CHECK(!TAKEN_WITH(RECORD_REMOVE_PROP, key, NO_BYTES));
    CHECK(TAKEN_WITH(RECORD_SET_PROP, node.id, ROOT_ID));
    CHECK(TAKEN_WITH(RECORD_WRITE, trail, NO_BYTES));
}

static void limits_are_exact(void)
{
    AUTO_FREE uint8_t *zeros = memory_zeroed(PROPS_VALUE_MAX_BYTES + 1, 1);

    for (size_t over = 0; over <= 1; over++) {
        CHECK_INT(TAKEN_WITH(RECORD_WRITE, length, PIECE_MAX_BYTES + over), !over);
        CHECK_INT(TAKEN_WITH(RECORD_ZERO, offset, FILE_MAX_BYTES - 12 + over), !over);
        CHECK_INT(TAKEN_WITH(RECORD_SET_PROP, key, bytes_at(zeros, PROPS_KEY_MAX_BYTES + over)), !over);
        CHECK_INT(TAKEN_WITH(RECORD_SET_PROP, value, bytes_at(zeros, PROPS_VALUE_MAX_BYTES + over)), !over);
        CHECK_INT(TAKEN_WITH(RECORD_CREATE, value, bytes_at(zeros, PATH_MAX + over)), !over);
    }
}

SUITE(CASE(every_kind_is_pinned), CASE(nonsense_is_refused), CASE(limits_are_exact))
