#include "edgefs/fog/care/holds.h"

#include <string.h>
#include <uthash.h>

#include "edgefs/net/record.h"

/*
 * A silent mount has most likely closed its files and gone. But one that had a file open though it knew it
 * to be deleted may be using it as scratch space, and gets time to ride out an outage.
 */
#define OPEN_HOLD_MS (4 * POLL_MS)
#define DELETED_HOLD_MS 3600000

/* A mount's own record takes about as much memory as this many holds. */
#define MOUNT_WEIGHT 8

struct hold {
    struct id file;
    bool deleted;
};

struct mount_holds {
    uint64_t run;
    uint64_t heard_ms;
    struct hold *all; /* sorted */
    size_t count;
    bool any_deleted;
    UT_hash_handle hh;
};

static int by_file(const void *a, const void *b)
{
    return memcmp(&((const struct hold *)a)->file, &((const struct hold *)b)->file, sizeof(struct id));
}

static void forget(struct holds *holds, struct mount_holds *mount)
{
    HASH_DEL(holds->mounts, mount);
    holds->weight -= MOUNT_WEIGHT + mount->count;
    free(mount->all);
    free(mount);
}

void holds_set(struct holds *holds, const struct ask *poll, uint64_t now_ms)
{
    struct reader in = {poll->body};
    struct mount_holds *mount;

    HASH_FIND(hh, holds->mounts, &poll->run, sizeof(poll->run), mount);
    if (mount)
        forget(holds, mount);
    if (poll->body.size == 0)
        return;
    mount = NEW(struct mount_holds);
    *mount = (struct mount_holds){.run = poll->run, .heard_ms = now_ms, .any_deleted = poll->length > 0};
    do {
        const struct hold hold = {get_id(&in), mount->count < poll->length};
        *PUSH(mount->all, mount->count) = hold;
    } while (reader_more(&in));
    qsort(mount->all, mount->count, sizeof(*mount->all), by_file);
    HASH_ADD(hh, holds->mounts, run, sizeof(mount->run), mount);
    holds->weight += MOUNT_WEIGHT + mount->count;
    while (holds->mounts && holds->weight > HOLDS_MAX) /* they are in the order of their last polls */
        forget(holds, holds->mounts);
}

static bool lasts(const struct mount_holds *mount, bool deleted, uint64_t now_ms)
{
    return now_ms < mount->heard_ms + (deleted ? DELETED_HOLD_MS : OPEN_HOLD_MS);
}

static bool mount_has(const struct mount_holds *mount, struct id file, uint64_t now_ms)
{
    const struct hold *hold = bsearch(&(struct hold){file}, mount->all, mount->count, sizeof(*hold), by_file);

    return hold && lasts(mount, hold->deleted, now_ms);
}

bool holds_have(const struct holds *holds, struct id file, uint64_t now_ms)
{
    for (const struct mount_holds *mount = holds->mounts; mount; mount = mount->hh.next)
        if (mount_has(mount, file, now_ms))
            return true;
    return false;
}

bool holds_have_for(const struct holds *holds, struct id file, uint64_t stint, uint64_t now_ms)
{
    for (const struct mount_holds *mount = holds->mounts; mount; mount = mount->hh.next)
        if (stint - mount->run < STINTS_PER_RUN && mount_has(mount, file, now_ms))
            return true;
    return false;
}

void holds_expire(struct holds *holds, uint64_t now_ms)
{
    struct mount_holds *mount;
    struct mount_holds *next;

    HASH_ITER (hh, holds->mounts, mount, next)
        if (!lasts(mount, mount->any_deleted, now_ms))
            forget(holds, mount);
}
