/* A mount: the spool, the cache and the FUSE session. */
#pragma once

#include "edgefs/net/address.h"

#define MOUNT_SPOOL_MIN_BYTES (1 * MIB)

/* The most that the kernel may read ahead. It keeps to a quarter of this, unless root tells it otherwise. */
#define MOUNT_READAHEAD_BYTES (512 * KIB)

struct mount;

struct mount_config {
    const char *source;       /* as it was typed, for /proc/mounts */
    const char *mountpoint;   /* canonical */
    const char *fuse_options; /* for libfuse, with commas between: only those that it accepts */
    struct address_list fogs;
    const char *spool;
    const char *edge;   /* may be NULL */
    const char *client; /* for the names of conflict copies; NULL: the host name */
    uint64_t spool_bytes, cache_bytes;
    uint64_t timeout_ms;
    uint64_t rate_bytes; /* the upload limit; 0 is none */
    bool fsync_local;
};

/*
 * Opens the spool and mounts; calls on the mount point then wait for mount_serve(). Starts threads, so
 * fork first. The config and its strings must outlive the mount.
 */
MUST_CHECK int mount_open(const struct mount_config *config, struct mount **mount, struct error *error);

/* Whether a fog has refused its token, or failed to match it, and then why. The mount works as if offline. */
bool mount_is_refused(struct mount *mount, struct error *why);

/*
 * Serves until the filesystem is unmounted or SIGTERM, SIGINT or SIGHUP comes, and leaves it unmounted.
 * Then goes on sending for up to the timeout, and logs what is left in the spool.
 */
MUST_CHECK int mount_serve(struct mount *mount, struct error *error);

/* Takes NULL. */
void mount_close(struct mount *mount);
