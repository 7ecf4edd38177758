/* Files that survive a power cut. */
#pragma once

#include "edgefs/base/bytes.h"

#define AUTO_CLOSE AUTO(file_close_at)

/* Closes *fd unless it is negative, and sets it to -1. Not for a write that is still to be checked. */
void file_close_at(int *fd);

/* All of it, or an error. A file that ends too soon gives -ENODATA. */
MUST_CHECK int file_write_at(int fd, struct bytes data, uint64_t offset);
MUST_CHECK int file_read_at(int fd, void *data, size_t size, uint64_t offset);

/* Makes a file's data, or a directory's entries, durable. */
MUST_CHECK int file_sync(int fd);

/* Replaces `content` with a whole file; -EFBIG if that is over `most_bytes`. */
MUST_CHECK int file_load(int dir_fd, const char *name, size_t most_bytes, struct buffer *content);

/* Durably replaces a whole file: after a power cut it is the old one or the new one. */
MUST_CHECK int file_store(int dir_fd, const char *name, struct bytes content);

/* mkdir -p, durably. Only the last directory gets `mode`. */
MUST_CHECK int file_make_dirs(const char *path, uint32_t mode);

/* The size of the filesystem that holds `fd`, and how much of it an ordinary user can still fill. */
MUST_CHECK int file_disk_space(int fd, uint64_t *total_bytes, uint64_t *free_bytes);
