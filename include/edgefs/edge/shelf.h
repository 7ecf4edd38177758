/*
 * The files of large pieces. Each is written as a draft, "drafts/ID.NUMBER", and then moved to its shelf, as
 * "pieces/SHELF/ID". The functions take the descriptor of the edge's home.
 */
#pragma once

#include "edgefs/base/checksum.h"
#include "edgefs/base/id.h"

/* Shelves are numbered from 1, and filled one after another. */
#define SHELF_MAX_FILES 4096

struct draft {
    struct id piece;
    uint64_t number; /* tells apart two requests that bring the same piece */
};

/* Makes the two directories, if they are missing. */
MUST_CHECK int shelf_prepare(int home_fd);

/* Both return a descriptor, or a negative errno. */
MUST_CHECK int shelf_open(int home_fd, uint64_t shelf, struct id piece);
MUST_CHECK int draft_create(int home_fd, struct draft draft);

/* Neither is durable before shelf_sync(). A file that is not there is no error to shelf_remove(). */
MUST_CHECK int shelf_add(int home_fd, uint64_t shelf, struct draft draft);
MUST_CHECK int shelf_remove(int home_fd, uint64_t shelf, struct id piece);

/* Makes the changes to a shelf durable, and takes it down if it is empty. */
MUST_CHECK int shelf_sync(int home_fd, uint64_t shelf);

/* Makes the drafts' names durable. */
MUST_CHECK int draft_sync_names(int home_fd);

/* A failure is logged; the next start tries again. */
void draft_remove(int home_fd, struct draft draft);

/* The caller frees `drafts`, even after a failure. */
MUST_CHECK int draft_list(int home_fd, struct draft **drafts, size_t *count);

/* Makes a draft durable if it has this checksum; else -EBADMSG. */
MUST_CHECK int draft_confirm(int home_fd, struct draft draft, struct checksum checksum);
