#include "bench.h"

#include "edgefs/fs/backlog.h"

void bench_open(struct fs *fs, uint64_t segment_bytes)
{
    struct error error;

    *fs = (struct fs){0};
    CHECK_INT(spool_open(&fs->spool, "spool", segment_bytes, &error), 0);
    CHECK_INT(view_open(fs, false, &error), 0);
}

void bench_close(struct fs *fs)
{
    backlog_unload(fs);
    view_close(fs);
    spool_close(&fs->spool);
}

struct record bench_record(enum record_kind kind, uint64_t seq, uint64_t offset, struct bytes data)
{
    return (struct record){
        .kind = kind,
        .run = 7,
        .seq = seq,
        .first_seq = seq,
        .lane_count = 1,
        .lanes = {ROOT_LANE},
        .node = {{7, 2}, 0, 8},
        .offset = offset,
        .length = data.size,
        .checksum = checksum_of(data),
    };
}
