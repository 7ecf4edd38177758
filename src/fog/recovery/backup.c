/* Makes a backup, and checks one. */
#include "edgefs/fog/recovery/backup.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/catalog/custody.h"
#include "edgefs/net/json.h"

#define EXPORT_FILE "backup.db"
#define SMALL_FILE_MAX_BYTES (64 * MIB)
#define FIRST_LINE BACKUP_MAGIC BACKUP_VERSION "\n"

struct backups {
    struct station *station;
    const struct home *home;
    char *export_path;
    pthread_mutex_t exporting; /* guards the file of that name */
};

/* One backup on its way out: the head, then the catalog, then the checksum of both. */
struct outflow {
    struct buffer head;
    int fd;
    uint64_t catalog_bytes;
    struct checksum_stream *stream;
    struct checksum checksum;
};

static void put_entry(struct buffer *out, const char *name, uint64_t size)
{
    put_fixed32(out, (uint32_t)strlen(name));
    buffer_add(out, bytes_of(name));
    put_fixed64(out, size);
}

static int remove_export(const struct backups *backups, struct error *error)
{
    return unlink(backups->export_path) < 0 && errno != ENOENT
               ? error_system(error, -errno, "cannot delete %s", backups->export_path)
               : 0;
}

/* The copy has no name by the time that it is sent, so it goes with the connection. */
static int export_catalog(struct backups *backups, struct outflow *outflow, struct error *error)
{
    WITH_LOCK(&backups->exporting);
    struct stat file;

    TRY(remove_export(backups, error));
    int result = catalog_export(backups->station->catalog, backups->export_path, error);

    if (result == 0) {
        outflow->fd = open(backups->export_path, O_RDONLY | O_CLOEXEC);
        if (outflow->fd < 0 || fstat(outflow->fd, &file) < 0)
            result = error_system(error, -errno, "cannot read %s", backups->export_path);
        else
            outflow->catalog_bytes = (uint64_t)file.st_size;
    }
    TRY(remove_export(backups, error));
    return result;
}

/* B5. The next heartbeat of each edge brings its pass again. */
static int leave_out_passes(struct buffer *roster)
{
    AUTO_JSON *edges = json_loadb(buffer_text(roster), roster->size, 0, NULL);

    if (!edges)
        return -EUCLEAN;
    for (size_t i = 0; i < json_array_size(edges); i++)
        json_object_del(json_array_get(edges, i), "lock");
    roster->size = 0;
    json_add_text(roster, edges);
    return 0;
}

static int prepare(struct backups *backups, struct outflow *outflow, struct error *error)
{
    static const char *const names[] = BACKUP_FILES;
    AUTO_BUFFER content = {0};

    TRY(export_catalog(backups, outflow, error));
    buffer_add(&outflow->head, bytes_of(FIRST_LINE));
    for (size_t i = 0; i + 1 < COUNT_OF(names); i++) {
        int result = file_load(backups->home->fd, names[i], SMALL_FILE_MAX_BYTES, &content);

        if (result == -ENOENT && i > 0)
            continue;
        if (result == 0 && strcmp(names[i], "edges.json") == 0)
            result = leave_out_passes(&content);
        if (result < 0)
            return error_system(error, -EIO, "cannot read %s/%s", backups->home->path, names[i]);
        put_entry(&outflow->head, names[i], content.size);
        buffer_add(&outflow->head, buffer_bytes(&content));
    }
    put_entry(&outflow->head, names[COUNT_OF(names) - 1], outflow->catalog_bytes);
    return 0;
}

/* The server reads in order. */
static size_t read_outflow(void *state, uint64_t offset, uint8_t *into, size_t size)
{
    struct outflow *outflow = state;
    uint64_t body_bytes = outflow->head.size + outflow->catalog_bytes;

    if (offset >= body_bytes) {
        if (outflow->stream)
            outflow->checksum = checksum_finish(TAKE(outflow->stream));
        size = (size_t)min_u64(size, body_bytes + CHECKSUM_BYTES - offset);
        memcpy(into, outflow->checksum.bytes + (offset - body_bytes), size);
        return size;
    }
    if (offset < outflow->head.size) {
        size = (size_t)min_u64(size, outflow->head.size - offset);
        memcpy(into, outflow->head.data + offset, size);
    } else {
        size = (size_t)min_u64(size, body_bytes - offset);
        int result = file_read_at(outflow->fd, into, size, offset - outflow->head.size);

        if (result < 0) {
            log_error("cannot read the copy of the catalog for a backup: %s", error_words(result));
            return 0;
        }
    }
    checksum_add(outflow->stream, bytes_at(into, size));
    return size;
}

static void close_outflow(void *state)
{
    struct outflow *outflow = state;

    if (outflow->stream)
        checksum_finish(outflow->stream);
    file_close_at(&outflow->fd);
    buffer_free(&outflow->head);
    free(outflow);
}

static void serve(void *backups, struct request *request)
{
    struct outflow *outflow = NEW(struct outflow);
    struct error error;

    *outflow = (struct outflow){.fd = -1, .stream = checksum_start()};
    int result = prepare(backups, outflow, &error);

    if (result < 0) {
        close_outflow(outflow);
        request_fail(request, result, "%s", error.text);
        return;
    }
    request_reply_from(request, 200, outflow->head.size + outflow->catalog_bytes + CHECKSUM_BYTES,
                       &(struct reply_source){read_outflow, close_outflow, outflow});
}

struct backups *backup_serve(struct station *station, const struct home *home)
{
    static const struct route route = {"GET", "/v1/backup", serve, .access = FOR_ADMINS};
    struct backups *backups = NEW(struct backups);
    struct error error;

    *backups = (struct backups){station, home, text_format("%s/" EXPORT_FILE, home->path)};
    mutex_init(&backups->exporting);
    if (remove_export(backups, &error) < 0) /* what a crash has left */
        log_warning("%s", error.text);
    server_route(station->server, &route, 1, backups);
    return backups;
}

void backup_close(struct backups *backups)
{
    if (backups)
        free(backups->export_path);
    free(backups);
}

/* The tail is held back from the checksum, since it may turn out to be that. */
void backup_check_add(struct backup_check *check, struct bytes part)
{
    if (!check->stream)
        check->stream = checksum_start();
    buffer_add(&check->head,
               bytes_slice(part, 0, min_u64(part.size, sizeof(FIRST_LINE) - 1 - check->head.size)));
    buffer_add(&check->tail, part);
    check->size += part.size;
    if (check->tail.size <= CHECKSUM_BYTES)
        return;
    size_t size = check->tail.size - CHECKSUM_BYTES;

    checksum_add(check->stream, bytes_at(check->tail.data, size));
    memmove(check->tail.data, check->tail.data + size, CHECKSUM_BYTES);
    check->tail.size = CHECKSUM_BYTES;
}

int backup_check_end(struct backup_check *check, struct error *error)
{
    const struct checksum checksum = checksum_finish(check->stream ? TAKE(check->stream) : checksum_start());
    struct bytes version = buffer_bytes(&check->head);
    int result = 0;

    if (!bytes_skip(&version, BACKUP_MAGIC))
        result = error_set(error, -EBADMSG, "it is not an edgefs backup");
    else if (!bytes_are(version, BACKUP_VERSION "\n"))
        result =
            error_set(error, -EPROTO, "it has backup format %s, and this edgefs knows format " BACKUP_VERSION,
                      SHOWN(text_trim(version)));
    else if (!bytes_equal(buffer_bytes(&check->tail), bytes_at(checksum.bytes, CHECKSUM_BYTES)))
        result = error_set(error, -EBADMSG, "it is damaged or cut short: its checksum is wrong");
    buffer_free(&check->head);
    buffer_free(&check->tail);
    return result;
}
