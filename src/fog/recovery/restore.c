/* The invariants are in backup.h. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/fog/fog.h"
#include "edgefs/fog/recovery/backup.h"

#define STAGE_DIR "restoring"
#define REPLACED_PREFIX "replaced-"
#define MARKER "IDENTITY"
#define CATALOG "catalog.db"
#define CHUNK_BYTES (64 * KIB)

static const char *const names[] = BACKUP_FILES;

struct unpacking {
    int source;
    struct backup_check check;
    struct home home; /* where it goes */
    bool was_empty;
    char *stage_path;
    int stage;
    struct stat owner; /* of the directory, since root may restore for a fog that has a user of its own */
};

/* Gives what there is, which is less than `size` only at the end. */
static int read_some(struct unpacking *unpacking, size_t size, struct buffer *out, struct error *error)
{
    for (out->size = 0; out->size < size;) {
        size_t before = out->size;
        ssize_t got = read(unpacking->source, buffer_extend(out, size - before), size - before);

        out->size = before + (got > 0 ? (size_t)got : 0);
        if (got < 0 && errno != EINTR)
            return error_system(error, -errno, "cannot read the backup");
        if (got == 0)
            break;
    }
    backup_check_add(&unpacking->check, buffer_bytes(out));
    return 0;
}

static int read_all(struct unpacking *unpacking, size_t size, struct buffer *out, struct error *error)
{
    TRY(read_some(unpacking, size, out, error));
    return out->size == size ? 0 : -EBADMSG;
}

static int unpack_file(struct unpacking *unpacking, const char *name, uint64_t size, struct error *error)
{
    AUTO_CLOSE int fd = openat(unpacking->stage, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    AUTO_BUFFER chunk = {0};
    int result = fd < 0 ? -errno : 0;

    for (uint64_t at = 0; result == 0 && at < size; at += chunk.size) {
        TRY(read_all(unpacking, (size_t)min_u64(size - at, CHUNK_BYTES), &chunk, error));
        result = file_write_at(fd, buffer_bytes(&chunk), at);
    }
    if (result == 0 && geteuid() == 0 && fchown(fd, unpacking->owner.st_uid, unpacking->owner.st_gid) < 0)
        result = -errno;
    if (result == 0)
        result = fsync(fd) < 0 ? -errno : 0;
    return result < 0 ? error_system(error, result, "cannot write %s/%s", unpacking->stage_path, name) : 0;
}

/* Only the known names are taken, each once. -EBADMSG has no message yet. */
static int unpack_files(struct unpacking *unpacking, struct error *error)
{
    AUTO_BUFFER field = {0};

    TRY(read_all(unpacking, strlen(BACKUP_MAGIC BACKUP_VERSION "\n"), &field, error));
    if (!bytes_are(buffer_bytes(&field), BACKUP_MAGIC BACKUP_VERSION "\n"))
        return -EBADMSG;
    for (size_t next = 0; next < COUNT_OF(names); next++) {
        TRY(read_all(unpacking, sizeof(uint32_t), &field, error));
        TRY(read_all(unpacking, min_u64(get_fixed32(&(struct reader){buffer_bytes(&field)}), NAME_MAX),
                     &field, error));
        while (next > 0 && next + 1 < COUNT_OF(names) && !bytes_are(buffer_bytes(&field), names[next]))
            next++;
        if (!bytes_are(buffer_bytes(&field), names[next]))
            return -EBADMSG;
        TRY(read_all(unpacking, sizeof(uint64_t), &field, error));
        TRY(unpack_file(unpacking, names[next], get_fixed64(&(struct reader){buffer_bytes(&field)}), error));
    }
    TRY(read_some(unpacking, CHECKSUM_BYTES + 1, &field, error));
    return field.size == CHECKSUM_BYTES ? 0 : -EBADMSG;
}

static int unpack(struct unpacking *unpacking, struct error *error)
{
    int result = unpack_files(unpacking, error);
    struct error verdict = {"it is damaged"};

    if (backup_check_end(&unpacking->check, &verdict) < 0 && result == 0)
        result = -EBADMSG;
    return result == -EBADMSG ? error_set(error, result, "the backup is refused: %s", verdict.text) : result;
}

/* A backup of another format of directory is refused here, by name. */
static int inspect(const struct unpacking *unpacking, struct restoration *restoration, struct error *error)
{
    AUTO(home_close) struct home staged = {0};
    AUTO_FREE char *path = text_format("%s/" CATALOG, unpacking->stage_path);
    struct db *db;

    TRY(home_open(&staged, unpacking->stage_path, "fog", FOG_FORMAT, error));
    restoration->fog = staged.id;
    TRY(db_open(path, DB_READER, &db, error));
    bool is_sound = DB_INT(db, "SELECT quick_check = 'ok' FROM pragma_quick_check(1)");

    restoration->file_count = (uint64_t)DB_INT(db, "SELECT total(blocks) FROM tallies");
    is_sound &= db_status(db) == 0;
    db_close(db);
    return is_sound ? 0 : error_set(error, -EUCLEAN, "the backup is refused: the catalog in it is damaged");
}

/* B4. A REST upload's draft never had a name, and its id lacks MADE_UP_RUN_BIT (object.h). */
#define DRAFTS "(SELECT node FROM orphans CROSS JOIN nodes ON key = node WHERE home = 0 AND id < x'80')"

static int spare_the_future(const struct unpacking *unpacking, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/" CATALOG, unpacking->stage_path);
    struct db *db;

    TRY(db_open(path, DB_OWNER, &db, error));
    db_begin(db);
    DB_RUN(db, "UPDATE catalog SET wall = 0");
    DB_RUN(db, "DELETE FROM pieces WHERE key IN (SELECT piece FROM extents WHERE node IN " DRAFTS ")");
    DB_RUN(db, "DELETE FROM extents WHERE node IN " DRAFTS);
    DB_RUN(db, "UPDATE nodes SET size = 0, stored = 0, layout = x'' WHERE key IN " DRAFTS);
    int result = db_commit(db);

    /* The file is moved without its write-ahead log, and closing would not tell if that were left. */
    if (result == 0) {
        db_script(db, "PRAGMA wal_checkpoint(TRUNCATE)");
        result = db_status(db);
    }
    if (result < 0)
        error_set(error, result, "cannot write %s: %s", path, db_message(db));
    db_close(db);
    return result;
}

static int clear_stage(const struct unpacking *unpacking, struct error *error)
{
    /* SQLite leaves these beside a catalog that it could not read. */
    static const char *const litter[] = {CATALOG "-wal", CATALOG "-shm", CATALOG "-journal"};

    for (size_t i = 0; i < COUNT_OF(names) + COUNT_OF(litter); i++) {
        const char *name = i < COUNT_OF(names) ? names[i] : litter[i - COUNT_OF(names)];
        AUTO_FREE char *path = text_format(STAGE_DIR "/%s", name);

        if (unlinkat(unpacking->home.fd, path, 0) < 0 && errno != ENOENT)
            return error_system(error, -errno, "cannot delete %s/%s", unpacking->home.path, path);
    }
    if (unlinkat(unpacking->home.fd, STAGE_DIR, AT_REMOVEDIR) < 0 && errno != ENOENT)
        return error_system(error, -errno, "cannot delete %s", unpacking->stage_path);
    return 0;
}

static int is_replaceable(const struct dirent *entry)
{
    static const char *const staying[] = {".", "..", "lost+found", STAGE_DIR, MARKER};

    for (size_t i = 0; i < COUNT_OF(staying); i++)
        if (strcmp(entry->d_name, staying[i]) == 0)
            return 0;
    return !bytes_skip(&(struct bytes){(const uint8_t *)entry->d_name, strlen(entry->d_name)},
                       REPLACED_PREFIX);
}

static int move(int from, int to, const char *name)
{
    return renameat(from, name, to, name) < 0 ? -errno : 0;
}

/* The same fog keeps all but its catalog, as the rest is newer: members, revoked tokens, others' copies. */
static int move_aside(int home, int aside, bool is_same_fog)
{
    AUTO_FREE struct dirent **entries = NULL;
    int count = scandirat(home, ".", &entries, is_replaceable, NULL);
    int result = count < 0 ? -errno : move(home, aside, MARKER);

    if (result == 0)
        result = file_sync(home);
    for (int i = 0; i < count; i++) {
        if (result == 0 && (!is_same_fog || strncmp(entries[i]->d_name, CATALOG, strlen(CATALOG)) == 0))
            result = move(home, aside, entries[i]->d_name);
        free(entries[i]);
    }
    return result < 0 ? result : file_sync(aside);
}

static int set_aside(const struct unpacking *unpacking, struct restoration *restoration)
{
    int home = unpacking->home.fd;
    char *name = restoration->replaced.text;

    for (uint32_t number = 1;; number++) {
        (void)snprintf(name, sizeof(restoration->replaced.text), REPLACED_PREFIX "%" PRIu32, number);
        if (mkdirat(home, name, 0700) == 0)
            break;
        if (errno != EEXIST)
            return -errno;
    }
    AUTO_CLOSE int aside = openat(home, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return aside < 0 ? -errno : move_aside(home, aside, id_equal(restoration->fog, unpacking->home.id));
}

/* B3. */
static int move_in(const struct unpacking *unpacking, struct restoration *restoration)
{
    int home = unpacking->home.fd;

    if (unpacking->was_empty)
        TRY(unlinkat(home, MARKER, 0) < 0 ? -errno : 0);
    else
        TRY(set_aside(unpacking, restoration));
    for (size_t i = 1; i < COUNT_OF(names); i++)
        if (faccessat(home, names[i], F_OK, 0) < 0 && faccessat(unpacking->stage, names[i], F_OK, 0) == 0)
            TRY(move(unpacking->stage, home, names[i]));
    TRY(file_sync(home));
    TRY(move(unpacking->stage, home, MARKER));
    return file_sync(home);
}

static int stage(struct unpacking *unpacking, struct restoration *restoration, struct error *error)
{
    TRY(clear_stage(unpacking, error));
    if (fstat(unpacking->home.fd, &unpacking->owner) < 0 || mkdir(unpacking->stage_path, 0700) < 0)
        return error_system(error, -errno, "cannot make %s", unpacking->stage_path);
    unpacking->stage = open(unpacking->stage_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (unpacking->stage < 0)
        return error_system(error, -errno, "cannot use %s", unpacking->stage_path);
    TRY(unpack(unpacking, error));
    TRY(inspect(unpacking, restoration, error));
    return spare_the_future(unpacking, error);
}

/* B1: opening the directory gave it an identity, and may have made it. */
static int undo(const struct unpacking *unpacking, bool existed, struct error *error)
{
    TRY(clear_stage(unpacking, error));
    if ((unpacking->was_empty && unlinkat(unpacking->home.fd, MARKER, 0) < 0) ||
        (!existed && rmdir(unpacking->home.path) < 0))
        return error_system(error, -errno, "cannot tidy %s", unpacking->home.path);
    return 0;
}

static int restore(struct unpacking *unpacking, bool existed, struct restoration *restoration,
                   struct error *error)
{
    int result = stage(unpacking, restoration, error);
    struct error second;

    if (result < 0)
        return undo(unpacking, existed, &second) < 0
                   ? error_set(error, result, "%s; %s", error->text, second.text)
                   : result;
    result = move_in(unpacking, restoration);
    if (result < 0)
        return error_system(error, result, "cannot move the files of %s into place", unpacking->stage_path);
    return clear_stage(unpacking, error);
}

int backup_restore(int fd, const char *data, struct restoration *restoration, struct error *error)
{
    AUTO_FREE char *marker = text_format("%s/" MARKER, data);
    bool existed = access(data, F_OK) == 0;
    struct unpacking unpacking = {fd, .was_empty = access(marker, F_OK) < 0, .stage = -1};

    *restoration = (struct restoration){0};
    TRY(home_open(&unpacking.home, data, "fog", FOG_FORMAT, error));
    unpacking.stage_path = text_format("%s/" STAGE_DIR, unpacking.home.path);
    int result = restore(&unpacking, existed, restoration, error);

    file_close_at(&unpacking.stage);
    free(unpacking.stage_path);
    home_close(&unpacking.home);
    return result;
}
