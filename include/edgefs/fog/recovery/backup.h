/*
 * A backup holds a fog's own catalog as of one moment, and the small files that make it that fog. The bytes
 * are in docs/formats.md.
 *
 * Invariants:
 *  B1. A restore changes nothing until the whole backup has been read and checked.
 *  B2. It deletes nothing: what it replaces moves to a directory `replaced-N`.
 *  B3. While it moves files, the directory has no identity, so a crash leaves nothing that a fog would
 *      start on.
 *  B4. A restored catalog does not delete what may have been needed since. Its clock gets no credit for the
 *      time since the backup, and it forgets the pieces of uploads that were under way, which become strays.
 *  B5. A backup holds nothing that a daemon would take as credentials.
 */
#pragma once

#include "edgefs/base/home.h"
#include "edgefs/fog/station.h"

#define BACKUP_MAGIC "edgefs backup "
#define BACKUP_VERSION "1"

/* In the order in which they lie in a backup. All but the first and the last may be absent. */
#define BACKUP_FILES                                                                                         \
    {                                                                                                        \
        "IDENTITY", "name", "members", "edges.json", "tokens", "catalog.db"                                  \
    }

/* Adds GET /v1/backup. `home` must outlive the server. */
struct backups *backup_serve(struct station *station, const struct home *home);

/* After server_close(). Takes NULL. */
void backup_close(struct backups *backups);

/* Checks a backup as it passes. All zeros is the start. */
struct backup_check {
    struct checksum_stream *stream;
    struct buffer head, tail;
    uint64_t size;
};

void backup_check_add(struct backup_check *check, struct bytes part);

/* Frees it, and says whether all that was added is one whole backup. -EPROTO for another version. */
MUST_CHECK int backup_check_end(struct backup_check *check, struct error *error);

struct restoration {
    struct id fog;
    uint64_t file_count;        /* in the catalog */
    struct short_text replaced; /* the name of the directory of B2; empty if there was nothing to replace */
};

/* Reads a backup from `fd` into the directory of a fog that is stopped, or into an empty one. */
MUST_CHECK int backup_restore(int fd, const char *data, struct restoration *restoration, struct error *error);
