/*
 * Keeps the set of deputies that are in sync on record in etcd.
 *
 * Invariants:
 *  Y1. Some member of the set on record has every write that has been acknowledged, unless the set is empty.
 *  Y2. So the quorum is narrowed, and saved, before the record changes, and is widened only afterwards. A
 *      change whose outcome is unknown leaves it narrow.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/failover/shipper_parts.h"

/* The term, `may_be_alone`, and the set. With it, a fog that restarts while etcd is away can take writes. */
#define QUORUM_FILE "quorum-%" PRIu64

/* etcd may have been rebuilt, or restored. */
#define RECHECK_MS 60000

void quorum_load(struct shipper *shipper)
{
    AUTO_FREE char *name = text_format(QUORUM_FILE, shipper->title.realm);
    AUTO_BUFFER content = {0};
    int result = shipper->registry.etcd ? file_load(shipper->station->stations->home->fd, name, KIB, &content)
                                        : -ENOENT;
    struct reader in = {buffer_bytes(&content)};
    uint64_t term = get_uint(&in);

    shipper->quorum.may_be_alone = get_uint_upto(&in, 1);
    edge_set_get(&in, &shipper->quorum.counted);
    if (result == 0)
        result = reader_finish(&in);
    if (result == -ENOENT || (result == 0 && term != shipper->title.term)) {
        shipper->quorum = (struct quorum){.may_be_alone = true}; /* a term begins with an empty set */
    } else if (result < 0) {
        log_warning("cannot read %s, so writes wait for etcd: %s", name, error_words(result));
        shipper->quorum = (struct quorum){0};
    }
}

static int save(const struct shipper *shipper, const struct quorum *quorum, struct error *error)
{
    AUTO_FREE char *name = text_format(QUORUM_FILE, shipper->title.realm);
    AUTO_BUFFER content = {0};
    AUTO_BUFFER saved = {0};
    int dir = shipper->station->stations->home->fd;

    put_uint(&content, shipper->title.term);
    put_uint(&content, quorum->may_be_alone);
    edge_set_put(&content, &quorum->counted);
    if (file_load(dir, name, KIB, &saved) == 0 && bytes_equal(buffer_bytes(&saved), buffer_bytes(&content)))
        return 0;
    int result = file_store(dir, name, buffer_bytes(&content));

    /* An empty file needs no room, and lets a restarted fog count on nobody. Deletes must go on. */
    if (result == -ENOSPC) {
        AUTO_CLOSE int fd = openat(dir, name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);

        result = fd < 0 ? -errno : file_sync(fd);
    }
    return result < 0 ? error_system(error, result, "cannot write %s", name) : 0;
}

static int adopt(struct shipper *shipper, const struct quorum *quorum, struct error *error)
{
    {
        WITH_LOCK(&shipper->lock);
        shipper->quorum = *quorum;
        shipper_review(shipper);
    }
    return save(shipper, quorum, error);
}

/* A member stays until it is known to have fallen behind; a newcomer joins once it is known to follow. */
static struct edge_set in_sync(struct shipper *shipper)
{
    struct edge_set set = {0};
    WITH_LOCK(&shipper->lock);

    for (const struct courier *courier = shipper->couriers; courier; courier = courier->next)
        if (courier->synced_ms &&
            (courier->following || edge_set_has(&shipper->quorum.counted, courier->fog)))
            edge_set_add(&set, courier->fog);
    return set;
}

static bool has_all_answered(struct shipper *shipper, const struct edge_set *set)
{
    WITH_LOCK(&shipper->lock);
    uint64_t answered = catalog_await_log(shipper->station->catalog, 0, 0).answered;

    for (const struct courier *courier = shipper->couriers; courier; courier = courier->next)
        if (edge_set_has(set, courier->fog) && courier->following && courier->at.number >= answered)
            return true;
    return set->count == 0;
}

static struct quorum narrow(const struct quorum *old, const struct edge_set *recorded,
                            const struct edge_set *wanted)
{
    bool was_empty = old->may_be_alone && recorded->count == 0;
    struct quorum quorum = {.may_be_alone = was_empty && wanted->count == 0};

    for (uint32_t i = 0; i < wanted->count; i++)
        if (was_empty || (edge_set_has(&old->counted, wanted->edges[i]) &&
                          (recorded->count == 0 || edge_set_has(recorded, wanted->edges[i]))))
            edge_set_add(&quorum.counted, wanted->edges[i]);
    return quorum;
}

static int read_charter(struct shipper *shipper, struct charter *charter, struct error *error)
{
    TRY(registry_get(&shipper->registry, shipper->title.realm, charter, error));
    if (charter->revision)
        TRY(shipper_hear_title(shipper, &charter->title, error));
    if (!title_equal(&charter->title, &shipper->title))
        *charter = (struct charter){shipper->title, .revision = charter->revision};
    return 0;
}

int quorum_record(struct shipper *shipper, struct error *error)
{
    WITH_LOCK(&shipper->recording);
    struct edge_set wanted = in_sync(shipper);
    struct charter charter;
    bool is_current = shipper->record_is_sure && edge_set_equal(&wanted, &shipper->recorded);

    if (is_current && clock_ms() < shipper->recheck_ms)
        return 0;
    shipper->recheck_ms = clock_ms() + RECHECK_MS;
    TRY(read_charter(shipper, &charter, error));
    if (is_current && charter.revision && edge_set_equal(&wanted, &charter.in_sync))
        return 0;
    wanted = in_sync(shipper);
    struct quorum quorum = narrow(&shipper->quorum, &charter.in_sync, &wanted);

    shipper->record_is_sure = false;
    TRY(adopt(shipper, &quorum, error));
    if (!has_all_answered(shipper, &wanted))
        return -EINPROGRESS;
    charter.in_sync = wanted;
    TRY(registry_put(&shipper->registry, &charter, error));
    shipper->recorded = wanted;
    shipper->record_is_sure = true;
    return adopt(shipper, &(struct quorum){wanted, wanted.count == 0}, error);
}

int quorum_cede(struct shipper *shipper, const struct title *title, struct error *error)
{
    struct charter charter;

    TRY(read_charter(shipper, &charter, error));
    shipper->record_is_sure = false;
    TRY(adopt(shipper, &(struct quorum){0}, error)); /* Y2 */
    return registry_put(&shipper->registry, &(struct charter){*title, .revision = charter.revision}, error);
}
