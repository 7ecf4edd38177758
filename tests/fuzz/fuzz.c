#include "fuzz.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "edgefs/net/trail.h"

const struct fuzz_target *const fuzz_targets[] = {
    &fuzz_ask,       &fuzz_batch, &fuzz_news,   &fuzz_pulse,         &fuzz_roll,
    &fuzz_heartbeat, &fuzz_cargo, &fuzz_label,  &fuzz_frame,         &fuzz_query,
    &fuzz_synopsis,  &fuzz_path,  &fuzz_text,   &fuzz_mount_options, &fuzz_config,
    &fuzz_token,     &fuzz_sheet, &fuzz_backup, &fuzz_dispatch,      NULL,
};

void check_pass(void)
{
}

/* To standard output, since libFuzzer is told to close standard error, where the parsers log. */
void check_fail(const char *file, int line, const char *what)
{
    printf("%s:%d: failed: %s\n", file, line, what);
    (void)fflush(stdout);
    abort();
}

void check_int(int64_t got, int64_t wanted, const char *file, int line, const char *what)
{
    if (got == wanted)
        return;
    printf("got %" PRId64 ", not %" PRId64 "\n", got, wanted);
    check_fail(file, line, what);
}

void check_bytes(struct bytes got, struct bytes wanted, const char *file, int line, const char *what)
{
    if (bytes_equal(got, wanted))
        return;
    printf("got \"%s\", not \"%s\"\n", SHOWN(got), SHOWN(wanted));
    check_fail(file, line, what);
}

void fuzz_sow(struct buffer *seeds, struct buffer *seed)
{
    put_bytes(seeds, buffer_bytes(seed));
    seed->size = 0;
}

void fuzz_sow_texts(struct buffer *seeds, const char *const *texts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        put_bytes(seeds, bytes_of(texts[i]));
}

static bool recode_twice(fuzz_recoder *recode, struct bytes input, struct buffer *once)
{
    AUTO_BUFFER twice = {0};

    if (!recode(input, once))
        return false;
    CHECK(recode(buffer_bytes(once), &twice));
    CHECK_BYTES(buffer_bytes(&twice), buffer_bytes(once));
    return true;
}

bool fuzz_settles(fuzz_recoder *recode, struct bytes input)
{
    AUTO_BUFFER once = {0};

    return recode_twice(recode, input, &once);
}

bool fuzz_round_trip(fuzz_recoder *recode, struct bytes input)
{
    AUTO_BUFFER once = {0};
    struct bytes rest = input;
    struct bytes before;

    if (!recode_twice(recode, input, &once))
        return false;
    bool may_be_padded = bytes_cut(&rest, '\0', &before); /* such a number ends with a zero digit */

    if (once.size >= input.size || !may_be_padded)
        CHECK_BYTES(buffer_bytes(&once), input);
    return true;
}

/* Each name is one letter, which is also its id. A capital is a directory. */
static struct id add_trail(struct buffer *trail, const char *names)
{
    struct step step = {0};

    for (; *names; names++) {
        step = (struct step){{1, (uint64_t)*names}, bytes_at(names, 1), *names < 'a' ? S_IFDIR : S_IFREG};
        trail_add(trail, &step);
    }
    return step.id;
}

void fuzz_add_records(struct buffer *out, uint32_t flags)
{
    const struct {
        const char *to, *from;
        struct record record;
    } steps[] = {
        {"A", "", {RECORD_CREATE}},
        {"Ab", "", {RECORD_CREATE}},
        {"Ab", "", {RECORD_WRITE, .offset = 2, .length = 9}},
        {"Ab", "", {RECORD_APPEND, .length = 4}},
        {"Ab", "", {RECORD_ZERO, .offset = 3, .length = 2}},
        {"Ab", "", {RECORD_TRUNCATE, .offset = 12}},
        {"Ab", "", {RECORD_SET_ATTRS, .attrs = ATTR_MODE, .mode = 0600}},
        {"A", "", {RECORD_SET_PROP, .key = RAW("k"), .value = RAW("1")}},
        {"A", "", {RECORD_REMOVE_PROP, .key = RAW("k")}},
        {"b", "", {RECORD_LINK}},
        {"CA", "A", {RECORD_RENAME}},
        {"CAb", "", {RECORD_UNLINK}},
    };

    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        AUTO_BUFFER to = {0};
        AUTO_BUFFER from = {0};
        struct record record = steps[i].record;

        record.node = (struct basis){add_trail(&to, steps[i].to), .stint = 1 + (flags != 0)};
        add_trail(&from, steps[i].from);
        record.trail = buffer_bytes(&to);
        record.from = buffer_bytes(&from);
        record.flags = flags;
        record.run = record.node.stint;
        record.seq = record.first_seq = i + 1;
        record.lanes[record.lane_count++] = ROOT_LANE;
        record_put(out, &record);
    }
}

void fuzz_store(const char *path, struct bytes content)
{
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);

    CHECK(fd >= 0);
    CHECK_INT(file_write_at(fd, content, 0), 0);
}

void fuzz_check_printable(struct bytes text)
{
    CHECK(text_is_utf8(text));
    for (size_t i = 0; i < text.size; i++) {
        CHECK(text.data[i] >= ' ' && text.data[i] != 0x7f);
        CHECK(text.data[i] != 0xc2 || text.data[i + 1] >= 0xa0);
    }
}
