/* The directory where a fog, an edge or a mount keeps its state. */
#pragma once

#include "edgefs/base/error.h"
#include "edgefs/base/id.h"

/* A state directory, locked for this process. */
struct home {
    char *path; /* absolute */
    int fd;
    struct id id; /* drawn when the directory was first used */
};

/*
 * Opens the directory, making it if it is missing. `kind` is "fog", "edge", "spool" and so on.
 * Refuses, touching nothing, a directory that is in use (-EBUSY), one that holds other files or another
 * kind (-ENOTEMPTY), and one of another format version (-EPROTO).
 */
MUST_CHECK int home_open(struct home *home, const char *path, const char *kind, uint32_t format,
                         struct error *error);

/* Harmless on a home that is all zeros, or failed to open. */
void home_close(struct home *home);
