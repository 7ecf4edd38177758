#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/catalog/ballast.h"
#include "edgefs/fog/failover/duties.h"
#include "edgefs/fog/failover/replay.h"
#include "edgefs/fog/failover/takeover.h"

#define TAKEOVER_PATIENCE_MS 2000
#define TEND_EVERY_MS 1000

char *stations_path(const struct stations *stations, uint64_t realm, const char *suffix)
{
    return text_format("%s/%" PRIu64 ".%s", stations->copies_path, realm, suffix);
}

int stations_make_copies_dir(const struct stations *stations, struct error *error)
{
    int result = file_make_dirs(stations->copies_path, 0700);

    return result < 0 ? error_system(error, result, "cannot make %s", stations->copies_path) : 0;
}

uint64_t stations_room(const struct stations *stations)
{
    uint64_t total_bytes;
    uint64_t free_bytes;

    if (file_disk_space(stations->home->fd, &total_bytes, &free_bytes) < 0)
        return 0;
    return free_bytes - min_u64(free_bytes, BALLAST_BYTES);
}

static struct berth *first_berth(struct stations *stations)
{
    WITH_LOCK(&stations->lock);

    return stations->berths;
}

static struct berth *find(const struct stations *stations, uint64_t realm)
{
    struct berth *berth = stations->berths;

    while (berth && berth->realm != realm)
        berth = berth->next;
    return berth;
}

struct berth *stations_berth(struct stations *stations, uint64_t realm, bool adds)
{
    WITH_LOCK(&stations->lock);
    struct berth *berth = find(stations, realm);

    if (berth || !adds)
        return berth;
    berth = NEW(struct berth);
    *berth = (struct berth){stations, realm, stations_path(stations, realm, "db"), .next = stations->berths};
    mutex_init(&berth->busy);
    stations->berths = berth;
    return berth;
}

static struct station *hold(struct berth *berth)
{
    berth->holders++;
    return berth->station;
}

struct station *stations_hold(struct stations *stations, uint64_t realm)
{
    WITH_LOCK(&stations->lock);
    struct berth *berth = find(stations, realm);

    return berth && berth->station ? hold(berth) : NULL;
}

struct station *stations_hold_owned(struct stations *stations, uint64_t realm)
{
    uint64_t deadline_ms = clock_ms() + TAKEOVER_PATIENCE_MS;
    WITH_LOCK(&stations->lock);
    struct berth *berth = find(stations, realm);

    while (berth && !(berth->station && berth->station->owns))
        if (stations->front->stopping || !condition_wait(&stations->changed, &stations->lock, deadline_ms))
            return NULL;
    return berth ? hold(berth) : NULL;
}

void stations_release_at(struct station **held)
{
    if (!*held)
        return;
    struct stations *stations = (*held)->stations;
    WITH_LOCK(&stations->lock);
    struct berth *berth = find(stations, TAKE(*held)->realm);

    if (--berth->holders == 0 && !berth->station)
        condition_wake(&stations->changed);
}

int stations_each_owned(struct stations *stations, int (*visit)(struct station *owner, void *context),
                        void *context)
{
    for (const struct berth *berth = first_berth(stations); berth; berth = berth->next) {
        AUTO_STATION *station = stations_hold(stations, berth->realm);

        if (station && station->owns)
            TRY(visit(station, context));
    }
    return 0;
}

/* A snapshot that was on its way, in or out, starts again. */
static int open_copy(struct stations *stations, DIR *dir, const char *name, struct error *error)
{
    struct bytes suffix = bytes_of(name);
    struct bytes number;
    uint64_t realm;

    if (!bytes_cut(&suffix, '.', &number) || text_to_uint(number, &realm) < 0)
        return 0;
    if (bytes_skip(&suffix, "part") && unlinkat(dirfd(dir), name, 0) < 0)
        return error_system(error, -errno, "cannot delete %s/%s", stations->copies_path, name);
    if (!bytes_are(suffix, "db") || realm == stations->front->realm)
        return 0;
    struct berth *berth = stations_berth(stations, realm, true);

    berth_complain(berth, catalog_open_copy(berth->path, false, &berth->catalog, error), error);
    if (berth->catalog && catalog_realm(berth->catalog) != realm) {
        log_warning("%s is not the catalog that its name says, and is left unused", berth->path);
        catalog_close(TAKE(berth->catalog));
    }
    return 0;
}

static int open_copies(struct stations *stations, struct error *error)
{
    DIR *dir = opendir(stations->copies_path);
    int result = 0;

    if (!dir)
        return errno == ENOENT ? 0 : error_system(error, -errno, "cannot read %s", stations->copies_path);
    /* NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has this stream */
    for (const struct dirent *entry; result == 0 && (entry = readdir(dir));)
        result = open_copy(stations, dir, entry->d_name, error);
    closedir(dir);
    return result;
}

int stations_open(struct station *front, const struct home *home, const struct fog_config *config,
                  struct error *error)
{
    struct stations *stations = NEW(struct stations);

    *stations = (struct stations){front, .home = home, .config = *config};
    stations->copies_path = text_format("%s/copies", home->path);
    mutex_init(&stations->lock);
    condition_init(&stations->changed);
    front->stations = stations;
    stations_berth(stations, front->realm, true)->catalog = front->catalog;
    stations->replayer = replayer_open(stations);
    if (config->etcd.urls)
        TRY(etcd_open(&config->etcd, &stations->etcd, error));
    return open_copies(stations, error);
}

static void *tend(void *argument)
{
    struct stations *stations = argument;
    struct error error;

    for (bool goes_on = true; goes_on;) {
        WITH_CIRCLE(circle, stations->front->members);

        for (struct berth *berth = first_berth(stations); berth; berth = berth->next) {
            WITH_BERTH(berth);
            berth_complain(berth, berth_tend(berth, &error), &error);
        }
        goes_on = members_await(stations->front->members, circle->version,
                                circle->overlay.count > 1 ? clock_ms() + TEND_EVERY_MS : NO_DEADLINE);
    }
    return NULL;
}

int stations_start(struct stations *stations, struct error *error)
{
    stations->pattern = *stations->front;
    for (struct berth *berth = first_berth(stations); berth; berth = berth->next) {
        WITH_BERTH(berth);
        int result = berth_take_role(berth, error);

        if (berth->realm == stations->front->realm)
            TRY(result);
        berth_complain(berth, result, error);
    }
    stations->tender = thread_start("tender", tend, stations);
    if (stations->etcd)
        stations->arbiter = thread_start("arbiter", takeover_watch, stations);
    replayer_start(stations->replayer);
    stations->started = true;
    return 0;
}

static void interrupt(struct stations *stations)
{
    WITH_LOCK(&stations->lock);

    for (const struct berth *berth = stations->berths; berth; berth = berth->next)
        if (berth->station)
            duties_interrupt(berth->station);
    condition_wake(&stations->changed);
}

void stations_stop(struct stations *stations)
{
    if (!stations)
        return;
    interrupt(stations);
    if (!stations->started)
        return;
    thread_join(stations->tender);
    if (stations->etcd)
        thread_join(stations->arbiter);
    replayer_stop(stations->replayer);
}

void stations_close(struct stations *stations)
{
    if (!stations)
        return;
    replayer_close(stations->replayer);
    /* One station's threads may call on another, so all close before any berth goes. */
    for (struct berth *berth = stations->berths; berth; berth = berth->next)
        berth_vacate(berth);
    while (stations->berths) {
        struct berth *berth = stations->berths;

        stations->berths = berth->next;
        if (berth->realm != stations->front->realm)
            catalog_close(berth->catalog);
        free(berth->path);
        free(berth);
    }
    etcd_close(stations->etcd);
    free(stations->copies_path);
    free(stations);
}
