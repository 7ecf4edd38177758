/* Leases in the catalog, and the writes that they keep out. */
#include "edgefs/fog/rest/stream_leases.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/catalog/effects.h"

#define LOG_KEPT_EVENTS 10000

struct stream_leases *stream_leases_open(void)
{
    struct stream_leases *leases = NEW(struct stream_leases);

    leases->started_ms = clock_ms();
    mutex_init(&leases->lock);
    condition_init(&leases->changed);
    return leases;
}

void stream_leases_close(struct stream_leases *leases)
{
    free(leases);
}

void stream_leases_interrupt(struct stream_leases *leases)
{
    WITH_LOCK(&leases->lock);

    leases->interrupted = true;
    condition_wake(&leases->changed);
}

void stream_lease_free(struct stream_lease *lease)
{
    buffer_free(&lease->holder);
}

void stream_lease_load(const struct station *station, struct txn *txn, int64_t stream,
                       struct stream_lease *lease)
{
    DB_QUERY(row, txn->db,
             "SELECT token, fence, run, duration, expires, holder, boot FROM stream_leases WHERE stream = ?",
             stream);
    struct tenure *tenure = &lease->tenure;

    lease->stream = stream;
    *tenure = (struct tenure){0};
    if (!db_next(&row))
        return;
    tenure->token = db_take_uint(&row);
    tenure->fence = db_take_uint(&row);
    tenure->run = db_take_uint(&row);
    tenure->duration_ms = db_take_uint(&row);
    tenure->expires_ms = db_take_uint(&row);
    buffer_set(&lease->holder, db_take_bytes(&row));
    if (db_take_uint(&row) != station->run)
        tenure_revive(tenure, station->stream_leases->started_ms);
}

void stream_lease_log(struct txn *txn, const struct stream_lease *lease, const char *event)
{
    const struct tenure *tenure = &lease->tenure;

    DB_RUN(txn->db,
           "INSERT INTO lease_log VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, (SELECT last_seq FROM nodes WHERE "
           "key = ?1), ?7)",
           lease->stream, event, tenure->token, tenure->fence, buffer_bytes(&lease->holder),
           tenure->duration_ms, clock_wall_ns());
    DB_RUN(txn->db, "DELETE FROM lease_log WHERE number <= ?", db_last_rowid(txn->db) - LOG_KEPT_EVENTS);
}

void stream_lease_end(struct txn *txn, const struct stream_lease *lease, const char *event)
{
    stream_lease_log(txn, lease, event);
    DB_RUN(txn->db, "DELETE FROM stream_leases WHERE stream = ?", lease->stream);
}

int stream_lease_refuse(struct txn *txn, const struct stream_lease *lease, struct error *why)
{
    AUTO_BUFFER path = {0};

    object_add_path(txn, lease->stream, &path);
    return error_set(why, -EBUSY, "the stream /%s is leased to %s for another %" PRIu64 " s",
                     SHOWN(buffer_bytes(&path)), SHOWN(buffer_bytes(&lease->holder)),
                     (tenure_left_ms(&lease->tenure, clock_ms()) + 999) / 1000);
}

bool stream_leases_exist(struct txn *txn)
{
    return DB_INT(txn->db, "SELECT 1 FROM stream_leases");
}

int stream_leases_check_token(struct txn *txn, uint64_t token, struct error *why)
{
    if (DB_INT(txn->db, "SELECT 1 FROM stream_leases WHERE token = ?", token))
        return 0;
    return error_set(why, -EBUSY, "that lease has been released or superseded; open a new one");
}

int stream_leases_admit(const struct station *station, struct txn *txn, int64_t stream,
                        struct tenure_writer writer, struct error *why)
{
    AUTO_LEASE lease = {0};

    stream_lease_load(station, txn, stream, &lease);
    return tenure_judge(&lease.tenure, writer, clock_ms()) == TENURE_REFUSE
               ? stream_lease_refuse(txn, &lease, why)
               : 0;
}

void stream_leases_oust(const struct station *station, struct txn *txn, int64_t stream,
                        struct tenure_writer writer)
{
    AUTO_LEASE lease = {0};

    stream_lease_load(station, txn, stream, &lease);
    if (tenure_judge(&lease.tenure, writer, clock_ms()) == TENURE_OUST)
        stream_lease_end(txn, &lease, "expire");
}

/* The directory at the end of a trail; or, if its id is unknown, the one that it would be merged with. */
static int64_t stream_above(struct txn *txn, struct bytes trail)
{
    AUTO_OBJECT dir = {0};
    AUTO_BUFFER path = {0};
    struct trail_end end;

    if (!trail_split(trail, &end) || S_ISDIR(end.last.mode))
        return 0;
    if (!object_find(txn, end.dir, &dir)) {
        trail_add_path(&path, end.above);
        object_find_path(txn, buffer_bytes(&path), &dir);
    }
    return dir.key;
}

static int64_t stream_of(struct txn *txn, const struct record *record, struct id id)
{
    AUTO_OBJECT object = {0};

    if (!id_is_set(id) || !object_find(txn, id, &object))
        return 0;
    if (!S_ISDIR(object.state.mode))
        return object.stream;
    return record->kind == RECORD_UNLINK || record->kind == RECORD_RENAME ? object.key : 0;
}

int stream_leases_admit_record(const struct exchange *exchange, struct txn *txn, const struct record *record,
                               bool commits, struct error *why)
{
    const struct tenure_writer writer = {.run = effects_writer_of(record, exchange->ask.run)};
    const int64_t streams[] = {stream_above(txn, record->trail), stream_above(txn, record->from),
                               stream_of(txn, record, record->node.id),
                               stream_of(txn, record, record->other.id)};

    for (size_t i = 0; i < COUNT_OF(streams); i++)
        if (streams[i])
            TRY(stream_leases_admit(exchange->station, txn, streams[i], writer, why));
    for (size_t i = 0; commits && i < COUNT_OF(streams); i++)
        if (streams[i])
            stream_leases_oust(exchange->station, txn, streams[i], writer);
    return 0;
}
