/* Finds tails, keeps them as DATA/tails/REALM-EPOCH-TICK.db, and works them off. */
#include "edgefs/fog/failover/replay.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/failover/duties.h"
#include "edgefs/net/node.h"

#define TAILS_DIR "tails"
#define FORK_MAX_EPOCHS 10000
#define RETRY_MS 2000

/* A tail that is held up for this many tries lets the others have their turn. */
#define TRIES_PER_TURN 30

struct waiting {
    char *name;
    uint64_t unreadable_ms;
    bool is_kept; /* it cannot be replayed whole, and waits for the operator */
};

struct replayer {
    struct stations *stations;
    pthread_t thread;

    pthread_mutex_t lock;
    pthread_cond_t wanted;
    struct waiting *tails;
    size_t count;
};

static int list_epochs(struct catalog *catalog, struct buffer *epochs, struct error *error)
{
    WITH_SNAPSHOT(txn, catalog);

    DB_EACH (rows, txn.db, "SELECT epoch FROM epochs ORDER BY epoch DESC LIMIT ?", FORK_MAX_EPOCHS)
        put_uint(epochs, db_take_uint(&rows));
    return txn_status(&txn, error);
}

/* H1. Returns whether the catalog has a tail. */
static int find_fork(struct station *front, struct catalog *catalog, struct tail *tail, struct error *error)
{
    struct milestone *fork = &tail->fork;
    AUTO_EXCHANGE exchange = {front, {ASK_FORK, .realm = catalog_realm(catalog)}};
    AUTO_BUFFER epochs = {0};
    struct milestone own;

    TRY(list_epochs(catalog, &epochs, error));
    exchange.ask.body = buffer_bytes(&epochs);
    int result = route_ask(&exchange);
    struct reader in = {buffer_bytes(&exchange.text)};

    if (result < 0)
        return error_set(error, result, "cannot compare a catalog with its owner's: %s", exchange.error.text);
    *fork = milestone_get(&in);
    tail->term = term_of_tick(exchange.head.tick);
    if (reader_finish(&in) < 0)
        return error_set(error, -EIO, "the owner's history is malformed");
    WITH_SNAPSHOT(txn, catalog);

    if (chronicle_end_of(txn.db, fork->epoch, &own) && milestone_is_before(&own, fork))
        *fork = own;
    TRY(txn_status(&txn, error));
    return txn.tick > fork->tick;
}

static void add(struct replayer *replayer, const char *name)
{
    WITH_LOCK(&replayer->lock);

    *PUSH(replayer->tails, replayer->count) = (struct waiting){text_copy(name)};
    condition_wake(&replayer->wanted);
}

static int put_in_place(const char *part, const char *folder, const char *path)
{
    AUTO_CLOSE int fd = open(part, O_RDONLY | O_CLOEXEC);

    TRY(fd < 0 ? -errno : file_sync(fd));
    AUTO_CLOSE int dir = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return dir < 0 || rename(part, path) < 0 ? -errno : file_sync(dir);
}

int replayer_take(struct replayer *replayer, struct catalog *catalog, struct error *error)
{
    struct milestone own;
    int result = find_fork(replayer->stations->front, catalog, &(struct tail){0}, error);

    if (result <= 0)
        return result;
    TRY(catalog_milestone(catalog, &own, error));
    AUTO_FREE char *folder = text_format("%s/" TAILS_DIR, replayer->stations->home->path);
    AUTO_FREE char *part = text_format("%s/%" PRIu64 ".part", folder, catalog_realm(catalog));
    AUTO_FREE char *name =
        text_format("%" PRIu64 "-%" PRIu64 "-%" PRIu64 ".db", catalog_realm(catalog), own.epoch, own.tick);
    AUTO_FREE char *path = text_format("%s/%s", folder, name);

    if (access(path, F_OK) == 0)
        return 0;
    result = file_make_dirs(folder, 0700);
    if (result == 0 && unlink(part) < 0 && errno != ENOENT)
        result = -errno;
    if (result < 0)
        return error_system(error, result, "cannot use %s", folder);
    TRY(catalog_export(catalog, part, error));
    result = put_in_place(part, folder, path);
    if (result < 0)
        return error_system(error, result, "cannot write %s", path);
    log_info("the new owner lacks some of this fog's writes, which will be replayed from %s", path);
    add(replayer, name);
    return 0;
}

static bool pause_for(const struct station *station, uint64_t duration_ms)
{
    return members_await(station->members, UINT64_MAX, clock_ms() + duration_ms);
}

/* -EAGAIN if it is to be planned again. */
static int persist(struct tail *tail, int (*step)(struct tail *, struct error *), struct error *error)
{
    uint32_t failure_count = 0;

    for (int result; (result = step(tail, error)) != 0;) {
        failure_count = result < 0 ? failure_count + 1 : 0;
        if (result == -ESTALE || failure_count == TRIES_PER_TURN ||
            !pause_for(tail->station, result < 0 ? RETRY_MS : 0))
            return -EAGAIN;
    }
    return 0;
}

static int hand_in(struct tail *tail, struct error *error)
{
    struct station *station = tail->station;
    int has_tail = find_fork(station->front, station->catalog, tail, error);

    if (has_tail <= 0)
        return has_tail < 0 ? -EAGAIN : 0;
    TRY(db_open("the plan of a replay", DB_SCRATCH, &tail->steps, error));
    TRY(tail_plan(tail, error));
    TRY(persist(tail, tail_send, error));
    if (faccessat(station->stations->home->fd, tail->mark, F_OK, 0) == 0)
        return error_set(error, -EIO,
                         "some writes could not be read; try edgefs recover, and then delete it");
    return persist(tail, tail_release, error);
}

static int replay(struct replayer *replayer, struct waiting *waiting, const char *path, struct error *error)
{
    AUTO_FREE char *mark = text_format("lacking-%s", waiting->name);
    struct tail tail = {.unreadable_ms = waiting->unreadable_ms, .mark = mark};
    struct catalog *catalog;

    TRY(catalog_open_copy(path, false, &catalog, error));
    int result = duties_open(replayer->stations, catalog, NULL, &tail.station, error);

    if (result == 0) {
        result = hand_in(&tail, error);
        duties_close(tail.station);
    }
    waiting->unreadable_ms = tail.unreadable_ms;
    db_close(tail.steps);
    catalog_close(catalog);
    TRY(result);
    if (unlink(path) < 0)
        return error_system(error, -errno, "cannot delete it");
    log_info("the owner has all that was replayed from %s", path);
    return 0;
}

/* Returns whether the tail is gone. */
static bool take_turn(struct replayer *replayer, struct waiting *waiting, struct error *complaint)
{
    struct station *front = replayer->stations->front;
    AUTO_FREE char *path = text_format("%s/" TAILS_DIR "/%s", replayer->stations->home->path, waiting->name);
    struct error error = {0};
    WITHOUT_LOCK(&replayer->lock);
    int result = replay(replayer, waiting, path, &error);

    waiting->is_kept = result < 0 && result != -EAGAIN;
    if (waiting->is_kept)
        log_error("%s is kept, as it could not be replayed whole: %s", path, error.text);
    if (result == -EAGAIN && pause_for(front, RETRY_MS) && strcmp(error.text, complaint->text) != 0) {
        *complaint = error;
        log_warning("the replay of %s is held up: %s", path, error.text);
    }
    return result == 0;
}

static void *run(void *argument)
{
    struct replayer *replayer = argument;
    struct error complaint = {0};
    WITH_LOCK(&replayer->lock);

    while (!replayer->stations->front->stopping) {
        bool has_worked = false;

        for (size_t i = 0; i < replayer->count && !replayer->stations->front->stopping; i++) {
            struct waiting waiting = replayer->tails[i];

            has_worked |= !waiting.is_kept;
            if (waiting.is_kept || !take_turn(replayer, &waiting, &complaint)) {
                replayer->tails[i] = waiting;
            } else {
                free(waiting.name);
                replayer->tails[i] = replayer->tails[--replayer->count];
            }
        }
        if (!has_worked && !replayer->stations->front->stopping)
            condition_wait(&replayer->wanted, &replayer->lock, NO_DEADLINE);
    }
    return NULL;
}

struct replayer *replayer_open(struct stations *stations)
{
    struct replayer *replayer = NEW(struct replayer);

    replayer->stations = stations;
    mutex_init(&replayer->lock);
    condition_init(&replayer->wanted);
    return replayer;
}

void replayer_start(struct replayer *replayer)
{
    AUTO_FREE char *folder = text_format("%s/" TAILS_DIR, replayer->stations->home->path);
    struct dirent **names;
    int count = scandir(folder, &names, NULL, NULL);

    if (count < 0 && errno != ENOENT)
        log_error("cannot read %s: %s", folder, error_words(-errno));
    for (int i = 0; i < count; i++) {
        if (fnmatch("*.db", names[i]->d_name, 0) == 0)
            add(replayer, names[i]->d_name);
        free(names[i]);
    }
    if (count >= 0)
        free(names);
    replayer->thread = thread_start("replayer", run, replayer);
}

void replayer_stop(struct replayer *replayer)
{
    mutex_lock(&replayer->lock);
    condition_wake(&replayer->wanted);
    mutex_unlock(&replayer->lock);
    thread_join(replayer->thread);
}

void replayer_close(struct replayer *replayer)
{
    for (size_t i = 0; i < replayer->count; i++)
        free(replayer->tails[i].name);
    free(replayer->tails);
    free(replayer);
}

uint64_t replayer_backlog(struct replayer *replayer)
{
    WITH_LOCK(&replayer->lock);

    return replayer->count;
}
