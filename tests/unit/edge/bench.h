/* A store in the directory "e", and pieces whose content follows from their number. */
#pragma once

#include "../check.h"
#include "edgefs/edge/store.h"

struct bench {
    struct home home;
    struct store *store;
};

void bench_open(struct bench *bench, uint64_t capacity_bytes);
void bench_close(struct bench *bench);

struct id bench_id(uint64_t number);
void bench_add_data(struct buffer *out, uint64_t number, size_t size);

/* Adds a piece to the stream of a put. */
void bench_add_piece(struct buffer *stream, uint64_t number, size_t size);

/* Puts pieces with consecutive numbers in one request. Returns how many were stored, or the error if none. */
int bench_put(struct bench *bench, uint64_t first, size_t count, size_t size);

int bench_delete(struct bench *bench, uint64_t first, size_t count);

/* 0 if the piece reads back right, -EBADMSG if wrong, or the read's error. */
int bench_read(struct bench *bench, uint64_t number, size_t size);

/* What the files below a path take on the disk, and how many there are. */
uint64_t bench_disk_bytes(const char *path);
size_t bench_file_count(const char *path);
