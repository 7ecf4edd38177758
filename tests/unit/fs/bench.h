/* A spool and a view in the working directory, with no threads, kernel or fog. */
#pragma once

#include "check.h"
#include "edgefs/fs/frame.h"
#include "edgefs/fs/view.h"

#define AUTO_FS AUTO(bench_close) struct fs

void bench_open(struct fs *fs, uint64_t segment_bytes);
void bench_close(struct fs *fs);

/* A record in the root's lane. One with data has that of `data`. */
struct record bench_record(enum record_kind kind, uint64_t seq, uint64_t offset, struct bytes data);
