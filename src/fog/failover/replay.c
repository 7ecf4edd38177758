/* Finds tails, keeps them as DATA/tails/REALM-EPOCH-NUMBER-TICK.db, and works them off. */
#include "edgefs/fog/failover/replay.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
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

#define TAILS_DIR "tails"
#define FORK_MAX_EPOCHS 10000
#define RETRY_MS 2000

struct waiting {
    char *path;
    struct milestone fork;
};

struct replayer {
    struct stations *stations;
    pthread_t thread;

    pthread_mutex_t lock;
    pthread_cond_t wanted;
    struct waiting *tails;
    size_t count;
};

int replay_answer_fork(struct exchange *exchange)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    struct milestone end = {0};

    for (struct reader in = {exchange->ask.body}; reader_more(&in);)
        if (chronicle_end_of(txn.db, get_uint(&in), &end))
            break;
    milestone_put(&exchange->text, &end);
    return txn_status(&txn, &exchange->error);
}

static int list_epochs(struct catalog *catalog, struct buffer *epochs, struct error *error)
{
    WITH_SNAPSHOT(txn, catalog);

    DB_EACH (rows, txn.db, "SELECT epoch FROM epochs ORDER BY epoch DESC LIMIT ?", FORK_MAX_EPOCHS)
        put_uint(epochs, db_take_uint(&rows));
    return txn_status(&txn, error);
}

/* H1. Returns whether the catalog has a tail. */
static int find_fork(struct station *front, struct catalog *catalog, struct milestone *fork,
                     struct error *error)
{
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
    if (reader_finish(&in) < 0)
        return error_set(error, -EIO, "the owner's history is malformed");
    WITH_SNAPSHOT(txn, catalog);

    if (chronicle_end_of(txn.db, fork->epoch, &own) && milestone_is_before(&own, fork))
        *fork = own;
    TRY(txn_status(&txn, error));
    return txn.tick > fork->tick;
}

static void add(struct replayer *replayer, const char *path, const struct milestone *fork)
{
    WITH_LOCK(&replayer->lock);

    *PUSH(replayer->tails, replayer->count) = (struct waiting){text_format("%s", path), *fork};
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
    struct milestone fork;
    struct milestone own;
    int result = find_fork(replayer->stations->front, catalog, &fork, error);

    if (result <= 0)
        return result;
    TRY(catalog_milestone(catalog, &own, error));
    AUTO_FREE char *folder = text_format("%s/" TAILS_DIR, replayer->stations->home->path);
    AUTO_FREE char *part = text_format("%s/%" PRIu64 ".part", folder, catalog_realm(catalog));
    AUTO_FREE char *path = text_format("%s/%" PRIu64 "-%" PRIu64 "-%" PRIu64 "-%" PRIu64 ".db", folder,
                                       catalog_realm(catalog), own.epoch, fork.number, fork.tick);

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
    add(replayer, path, &fork);
    return 0;
}

/* Tries until it works, or the fog stops. */
static int persist(struct tail *tail, int (*step)(struct tail *, struct error *), struct error *error)
{
    bool has_complained = false;

    for (int result; (result = step(tail, error)) != 0;) {
        if (result < 0 && !has_complained && !tail->station->front->stopping)
            log_warning("the replay of this fog's own writes is held up: %s", error->text);
        has_complained = result < 0;
        if (!members_await(tail->station->members, UINT64_MAX, result < 0 ? clock_ms() + RETRY_MS : 0))
            return -ECANCELED;
    }
    return 0;
}

static int hand_in(struct tail *tail, struct error *error)
{
    TRY(db_open("the plan of a replay", DB_SCRATCH, &tail->steps, error));
    TRY(tail_plan(tail, error));
    TRY(persist(tail, tail_send, error));
    if (tail->skipped_count > 0)
        return error_set(error, -EIO, "the data of %" PRIu64 " writes could not be read",
                         tail->skipped_count);
    return persist(tail, tail_release, error);
}

static int replay(struct replayer *replayer, const struct waiting *waiting, struct error *error)
{
    struct tail tail = {.fork = waiting->fork};
    struct catalog *catalog;

    TRY(catalog_open_copy(waiting->path, false, &catalog, error));
    int result = duties_open(replayer->stations, catalog, NULL, &tail.station, error);

    if (result == 0) {
        result = hand_in(&tail, error);
        duties_close(tail.station);
    }
    db_close(tail.steps);
    catalog_close(catalog);
    TRY(result);
    log_info("the owner has all that was replayed from %s", waiting->path);
    return unlink(waiting->path) < 0 ? error_system(error, -errno, "cannot delete it") : 0;
}

/* One that fails is kept, and tried again at the next start. */
static void *run(void *argument)
{
    struct replayer *replayer = argument;
    struct error error;
    WITH_LOCK(&replayer->lock);

    for (size_t next = 0; !replayer->stations->front->stopping;) {
        if (next == replayer->count) {
            condition_wait(&replayer->wanted, &replayer->lock, NO_DEADLINE);
            continue;
        }
        struct waiting waiting = replayer->tails[next];
        int result;
        {
            WITHOUT_LOCK(&replayer->lock);
            result = replay(replayer, &waiting, &error);
        }
        if (result < 0 && result != -ECANCELED)
            log_error("%s is kept, as it could not be replayed whole: %s", waiting.path, error.text);
        if (result < 0) {
            next++;
        } else {
            free(waiting.path);
            replayer->tails[next] = replayer->tails[--replayer->count];
        }
    }
    return NULL;
}

static void find_one(struct replayer *replayer, const char *folder, const char *name)
{
    struct bytes rest = bytes_of(name);
    struct bytes part;
    uint64_t numbers[4];

    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        if (!bytes_cut(&rest, i + 1 < COUNT_OF(numbers) ? '-' : '.', &part) ||
            text_to_uint(part, &numbers[i]) < 0)
            return;
    AUTO_FREE char *path = text_format("%s/%s", folder, name);

    if (bytes_are(rest, "db"))
        add(replayer, path, &(struct milestone){.number = numbers[2], .tick = numbers[3]});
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
        find_one(replayer, folder, names[i]->d_name);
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
        free(replayer->tails[i].path);
    free(replayer->tails);
    free(replayer);
}

uint64_t replayer_backlog(struct replayer *replayer)
{
    WITH_LOCK(&replayer->lock);

    return replayer->count;
}
