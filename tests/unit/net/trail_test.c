#include "edgefs/net/trail.h"

#include <string.h>
#include <sys/stat.h>

#include "check.h"
#include "golden.h"

#define DIR_STEP "\x07\x01\x01s\xed\x83\x01\x00\x00"
#define FILE_STEP "\x07\x02\x02x\xff\xa4\x83\x02\xe8\x07\x64"

static void the_encoding_is_pinned(void)
{
    AUTO_BUFFER trail = {0};
    AUTO_BUFFER path = {0};

    trail_add(&trail, &(struct step){{7, 1}, RAW("s"), S_IFDIR | 0755});
    trail_add(&trail, &(struct step){{7, 2}, RAW("x\xff"), S_IFREG | 0644, 1000, 100});
    CHECK_BYTES(buffer_bytes(&trail), RAW(DIR_STEP FILE_STEP));
    CHECK(trail_is_valid(buffer_bytes(&trail)));
    trail_add_path(&path, buffer_bytes(&trail));
    CHECK_BYTES(buffer_bytes(&path), RAW("s/x\xff"));
}

static void it_splits_at_its_last_step(void)
{
    struct trail_end end;

    CHECK(trail_split(RAW(DIR_STEP FILE_STEP), &end));
    CHECK(id_equal(end.last.id, (struct id){7, 2}) && id_equal(end.dir, (struct id){7, 1}));
    CHECK(end.last.mode == (S_IFREG | 0644) && end.last.uid == 1000 && end.last.gid == 100);
    CHECK_BYTES(end.above, RAW(DIR_STEP));
    CHECK(trail_split(RAW(FILE_STEP), &end));
    CHECK(id_equal(end.dir, ROOT_ID) && end.above.size == 0);
    CHECK(trail_is_valid(NO_BYTES) && !trail_split(NO_BYTES, &end));
}

static void bad_steps_are_refused(void)
{
    char longest[NAME_MAX_BYTES + 1];
    const struct step steps[] = {
        {{7, 1}, NO_BYTES, S_IFREG},
        {{7, 1}, RAW("."), S_IFREG},
        {{7, 1}, RAW(".."), S_IFREG},
        {{7, 1}, RAW("a/b"), S_IFREG},
        {{7, 1}, RAW("a\0"), S_IFREG},
        {ROOT_ID, RAW("a"), S_IFDIR},
        {{7, 1}, RAW("a"), 0644},
        {{7, 1}, RAW("a"), S_IFREG | 1 << 16},
        {{7, 1}, bytes_at(memset(longest, 'n', sizeof(longest)), sizeof(longest)), S_IFREG},
    };

    CHECK(name_is_valid(bytes_at(longest, NAME_MAX_BYTES)) && name_is_valid(RAW("...")));
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        AUTO_BUFFER trail = {0};
        trail_add(&trail, &steps[i]);
        CHECK(!trail_is_valid(buffer_bytes(&trail)));
    }
}

static void bad_trails_are_refused(void)
{
    AUTO_BUFFER deep = {0};

    CHECK(!trail_is_valid(RAW(FILE_STEP DIR_STEP)));
    for (size_t size = 1; size < RAW(FILE_STEP).size; size++)
        CHECK(!trail_is_valid(bytes_slice(RAW(FILE_STEP), 0, size)));
    while (deep.size + RAW(DIR_STEP).size <= TRAIL_MAX_BYTES)
        buffer_add(&deep, RAW(DIR_STEP));
    CHECK(trail_is_valid(buffer_bytes(&deep)));
    buffer_add(&deep, RAW(DIR_STEP));
    CHECK(!trail_is_valid(buffer_bytes(&deep)));
}

static void a_new_name_lies_only_so_deep(void)
{
    AUTO_BUFFER deep = {0};

    for (size_t i = 0; i < TRAIL_MAX_STEPS; i++)
        buffer_add(&deep, RAW(DIR_STEP));
    CHECK(trail_is_within_limits(buffer_bytes(&deep)));
    buffer_add(&deep, RAW(DIR_STEP));
    CHECK(!trail_is_within_limits(buffer_bytes(&deep)));
}

SUITE(CASE(a_new_name_lies_only_so_deep), CASE(the_encoding_is_pinned), CASE(it_splits_at_its_last_step),
      CASE(bad_steps_are_refused), CASE(bad_trails_are_refused))
