#include "edgefs/fog/asks/manifest.h"

#include <errno.h>

#include "../check.h"

static int read_batch(uint64_t count, uint64_t length)
{
    AUTO_BUFFER body = {0};
    uint64_t data_bytes;

    for (uint64_t seq = 1; seq <= count; seq++)
        record_put(&body, &(struct record){RECORD_APPEND, .run = 7, .seq = seq, .first_seq = seq,
                                           .lane_count = 1, .node.id = {7, 2}, .length = length});
    struct exchange exchange = {.ask.body = buffer_bytes(&body)};
    struct commit commit = {&exchange};
    int result = manifest_read(&commit, &data_bytes);

    CHECK(commit.count <= BATCH_MAX_RECORDS);
    free(commit.all);
    return result;
}

static void a_batch_has_only_so_many_records(void)
{
    CHECK_INT(read_batch(BATCH_MAX_RECORDS, 1), 0);
    CHECK_INT(read_batch(BATCH_MAX_RECORDS + 1, 1), -EBADMSG);
}

static void a_batch_has_only_so_much_data(void)
{
    CHECK_INT(read_batch(BATCH_MAX_BYTES / MIB, MIB), 0);
    CHECK_INT(read_batch(BATCH_MAX_BYTES / MIB, MIB + 1), -EBADMSG);
    CHECK_INT(read_batch(1, PIECE_MAX_BYTES + 1), -EBADMSG);
}

SUITE(CASE(a_batch_has_only_so_many_records), CASE(a_batch_has_only_so_much_data))
