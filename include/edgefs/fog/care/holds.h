/* The files that mounts have open, as their polls say. No I/O; the caller locks, and gives the time. */
#pragma once

#include "edgefs/net/ask.h"

/* Of all mounts together. Past this, the one that has been silent for longest is forgotten. */
#define HOLDS_MAX 1048576

struct holds {
    struct mount_holds *mounts;
    size_t weight;
};

/* Replaces what the mount that polled holds. */
void holds_set(struct holds *holds, const struct ask *poll, uint64_t now_ms);

bool holds_have(const struct holds *holds, struct id file, uint64_t now_ms);

/* The same, but only the mount whose stint this is counts. */
bool holds_have_for(const struct holds *holds, struct id file, uint64_t stint, uint64_t now_ms);

/* Forgets the mounts that have been silent for too long. UINT64_MAX forgets them all. */
void holds_expire(struct holds *holds, uint64_t now_ms);
