#include "edgefs/fs/sender.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/batch.h"
#include "edgefs/fs/feed.h"
#include "edgefs/fs/learn.h"
#include "edgefs/fs/muster.h"
#include "edgefs/fs/upkeep.h"
#include "edgefs/net/trail.h"

#define GATHER_MS 50
#define GATHER_ENOUGH_RECORDS 256 /* to make a commit's own cost small beside theirs */
#define AFTER_FAILURE_MS 100
#define IDLE_RELEASE_MS 2000

/* A batch should take about a second at most, so that a bad link loses little and lanes take turns. */
#define BUDGET_LEAST_BYTES (32 * KIB)
#define BUDGET_FIRST_BYTES (512 * KIB)
#define BUDGET_MAX_GROWTH 8
#define BATCH_QUICK_MS 250
#define BATCH_SLOW_MS 1500

/* A commit outwaits a short `timeout`: the fog may be waiting for an edge, and starting over helps nobody. */
#define COMMIT_PATIENCE_MS 20000
#define OWNER_PATIENCE_MS 4000

struct sender {
    struct fs *fs;
    pthread_t thread;
    pthread_cond_t wanted;
    uint64_t gathered_ms; /* when the new records have waited long enough; 0 if there are none */
    uint64_t pause_ms;
    uint64_t sent_ms, asleep_until_ms; /* when the last batch ended; when the thread wakes by itself */
    uint64_t budget_bytes;
    struct muster muster;
    struct batch batch;

    /* Of the commit in progress. */
    size_t fog;
    uint64_t moved_bytes;
};

struct mark {
    uint64_t run, lane, seq;
};

void sender_wake(struct fs *fs)
{
    struct sender *sender = fs->sender;

    if (fs->backlog.bytes >= PIECE_MAX_BYTES ||
        fs->backlog.count == sender->batch.count + GATHER_ENOUGH_RECORDS) {
        sender_hurry(fs);
    } else if (sender->gathered_ms == 0) {
        sender->gathered_ms = clock_ms() + GATHER_MS;
        if (sender->asleep_until_ms > sender->gathered_ms)
            condition_wake(&sender->wanted);
    }
}

void sender_hurry(struct fs *fs)
{
    fs->sender->gathered_ms = fs->backlog.count ? 1 : 0;
    condition_wake(&fs->sender->wanted);
}

void sender_note_sync(struct fs *fs)
{
    muster_note_arrival(&fs->sender->muster);
}

static bool commit_goes_on(void *context, uint64_t moved_bytes)
{
    struct sender *sender = context;
    struct fs *fs = sender->fs;

    if (moved_bytes != sender->moved_bytes && !sender->batch.is_retry)
        fs->backlog.progress_ms = clock_ms();
    sender->moved_bytes = moved_bytes;
    return !fs->stopping && !(fs->link.up && fs->link.fog != sender->fog);
}

static int by_lane(const void *left, const void *right)
{
    const struct mark *a = left;
    const struct mark *b = right;

    if (a->run != b->run)
        return a->run < b->run ? -1 : 1;
    return (a->lane > b->lane) - (a->lane < b->lane);
}

static void confirm(struct fs *fs, const struct record *record)
{
    for (uint32_t i = 0; i < record->lane_count; i++) {
        struct lane *lane = backlog_lane(fs, record->lanes[i]);
        if (lane)
            backlog_resume(lane);
    }
    backlog_drop(fs, record->seq);
    fs->backlog.progress_ms = clock_ms();
}

static void drop_confirmed(struct fs *fs, const struct batch *batch, const struct answer *answer)
{
    AUTO_FREE struct mark *marks = NULL;
    AUTO_ITEM item = {0};
    size_t count = 0;

    for (struct reader in = answer->items; news_next(&in, &item);)
        if (item.kind == NEWS_LANE)
            *PUSH(marks, count) = (struct mark){item.run, item.lane, item.number};
    if (count)
        qsort(marks, count, sizeof(*marks), by_lane);

    for (size_t i = 0; i < batch->count; i++) {
        const struct record *record = &batch->members[i].record;
        const struct mark key = {record->run, record->lanes[0], 0};
        const struct mark *mark = count ? bsearch(&key, marks, count, sizeof(*marks), by_lane) : NULL;

        if (record->flags & RECORD_EARLY)
            DB_RUN(fs->db, "UPDATE backlog SET frees = 0 WHERE seq = ?", record->seq);
        else if (mark && record->seq <= mark->seq)
            confirm(fs, record);
    }
}

static void stall(struct sender *sender, uint64_t id, int status, struct bytes why)
{
    struct lane *lane = backlog_lane(sender->fs, id);

    if (!lane)
        return;
    if (lane->status == 0)
        log_warning("writes wait in the spool: %s", SHOWN(why));
    backlog_stall(lane, status, SHOWN(why));
    sender->budget_bytes = min_u64(sender->budget_bytes, BUDGET_FIRST_BYTES);
}

static void stall_all(struct sender *sender, int status, struct bytes why)
{
    for (size_t i = 0; i < sender->batch.count; i++)
        stall(sender, sender->batch.members[i].record.lanes[0], status, why);
}

static void take_answer(struct sender *sender, const struct answer *answer)
{
    struct fs *fs = sender->fs;
    const struct batch *batch = &sender->batch;
    AUTO_ITEM item = {0};

    realms_note_owner(fs, answer->realm, answer->head.status == -EHOSTUNREACH);
    if (answer->head.status < 0) {
        stall_all(sender, answer->head.status, answer->head.text);
        return;
    }
    drop_confirmed(fs, batch, answer);
    for (struct reader in = answer->items; news_next(&in, &item);)
        if (item.kind == NEWS_REFUSED)
            stall(sender, item.lane, item.status, item.name);
    learn_news(fs, answer, true);
    if (!batch->is_retry)
        upkeep_note_news(fs, false);
}

static void adjust_budget(struct sender *sender, uint64_t took_ms)
{
    uint64_t growth = min_u64(BUDGET_MAX_GROWTH, UINT64_C(2) * BATCH_QUICK_MS / (took_ms + 1));

    if (took_ms > BATCH_SLOW_MS)
        sender->budget_bytes = max_u64(BUDGET_LEAST_BYTES, sender->budget_bytes / 2);
    else if (took_ms < BATCH_QUICK_MS && sender->batch.is_full)
        sender->budget_bytes = min_u64(BATCH_MAX_BYTES, sender->budget_bytes * growth);
}

static void commit(struct sender *sender)
{
    struct fs *fs = sender->fs;
    const struct batch *batch = &sender->batch;
    uint64_t generation = fs->link.generation;
    uint64_t old_doubt = fs->backlog.doubt_seq;
    uint64_t started_ms = clock_ms();
    const struct ask ask = {
        .kind = ASK_COMMIT,
        .realm = batch->realm,
        .patience_ms = max_u64(fs->config->timeout_ms, OWNER_PATIENCE_MS),
        .offset = (uint64_t)DB_INT(fs->db, "SELECT min(seq) FROM backlog"),
        .body = buffer_bytes(&batch->records),
    };
    AUTO_ANSWER answer = {.call = {
                              .patience_ms = max_u64(fs->config->timeout_ms, COMMIT_PATIENCE_MS),
                              .rate_bytes = fs->config->rate_bytes,
                              .go_on = commit_goes_on,
                              .context = sender,
                          }};

    feed_is_current(fs, batch->realm);
    sender->fog = fs->link.fog;
    sender->moved_bytes = 0;
    fs->backlog.doubt_seq = max_u64(old_doubt, batch->last_seq);
    int result = link_exchange(fs, &ask, buffer_bytes(&batch->data), &answer);

    if (link_review(fs, generation, result, &answer) < 0) {
        sender->pause_ms = clock_ms() + AFTER_FAILURE_MS;
        sender->budget_bytes = max_u64(BUDGET_LEAST_BYTES, sender->budget_bytes / 2);
        return;
    }
    if (answer.head.status == 0 && generation == fs->link.generation)
        fs->backlog.doubt_seq = old_doubt;
    adjust_budget(sender, clock_ms() - started_ms);
    take_answer(sender, &answer);
    if (!batch->is_full)
        muster_note_return(&sender->muster, started_ms, clock_ms());
    condition_wake(&fs->changed);
}

/* The batch is of a top-level directory that was made offline. It is chosen again once that has a realm. */
static void find_realm(struct sender *sender)
{
    struct fs *fs = sender->fs;
    struct step top = {.name = bytes_of("lost+found")};

    trail_next(&(struct reader){sender->batch.members[0].record.trail}, &top);
    int result = realms_found(fs, NULL, sender->batch.realm, top.name);

    if (result < 0 && fs->link.up)
        stall_all(sender, -EHOSTUNREACH, bytes_of("a new top-level directory waits for the root's fog"));
    if (result == 0) {
        struct realm *realm = realms_get(fs, realms_resolve(fs, sender->batch.realm));
        realm->late_before = fs->backlog.next_seq;
    }
}

static void send_batch(struct sender *sender)
{
    struct fs *fs = sender->fs;
    uint64_t rate_bytes = fs->config->rate_bytes;
    uint64_t budget_bytes =
        rate_bytes ? min_u64(sender->budget_bytes, rate_bytes / 2 + 1) : sender->budget_bytes;

    sender->gathered_ms = 0;
    muster_note_departure(&sender->muster);
    if (batch_choose(fs, &sender->batch, budget_bytes) == 0 && batch_pack(fs, &sender->batch) == 0) {
        if (sender->batch.count == 0)
            sender->pause_ms = clock_ms() + GATHER_MS;
        else if (realms_is_token(sender->batch.realm))
            find_realm(sender);
        else if (fs->link.up && db_status(fs->db) == 0)
            commit(sender);
    }
    if (sender->batch.is_full)
        sender_hurry(fs);
    batch_clear(&sender->batch);
    sender->sent_ms = clock_ms();
}

static uint64_t due_ms(const struct sender *sender)
{
    uint64_t soonest_ms = NO_DEADLINE;

    if (!sender->fs->link.up)
        return NO_DEADLINE;
    for (const struct lane *lane = sender->fs->backlog.lanes; lane && soonest_ms > 0; lane = lane->hh.next)
        soonest_ms = min_u64(soonest_ms, lane->retry_ms);
    soonest_ms = max_u64(soonest_ms, muster_due_ms(&sender->muster));
    return max_u64(soonest_ms, max_u64(sender->gathered_ms, sender->pause_ms));
}

/* After a batch it sleeps only briefly, so that a steady writer need not wake it just to start its clock. */
static void rest(struct sender *sender, uint64_t until_ms, uint64_t now_ms)
{
    bool holds_memory = sender->batch.records.data != NULL;

    if (now_ms < sender->sent_ms + GATHER_MS)
        until_ms = min_u64(until_ms, sender->sent_ms + GATHER_MS);
    else if (holds_memory && now_ms < sender->sent_ms + IDLE_RELEASE_MS)
        until_ms = min_u64(until_ms, sender->sent_ms + IDLE_RELEASE_MS);
    else if (holds_memory)
        batch_free(&sender->batch); /* an idle mount should not sit on megabytes */
    sender->asleep_until_ms = until_ms;
    condition_wait(&sender->wanted, &sender->fs->lock, until_ms);
}

static void *run(void *argument)
{
    struct sender *sender = argument;
    struct fs *fs = sender->fs;

    for (;;) {
        WITH_FS(fs);
        uint64_t due = due_ms(sender);
        uint64_t now_ms = clock_ms();

        if (fs->stopping)
            return NULL;
        if (fs->backlog.count == 0)
            sender->gathered_ms = 0;
        if (now_ms >= due)
            send_batch(sender);
        else
            rest(sender, due, now_ms);
    }
}

void sender_start(struct fs *fs)
{
    struct sender *sender = NEW(struct sender);

    *sender = (struct sender){.fs = fs, .budget_bytes = BUDGET_FIRST_BYTES};
    condition_init(&sender->wanted);
    fs->sender = sender;
    sender->thread = thread_start("sender", run, sender);
}

void sender_stop(struct fs *fs)
{
    {
        WITH_LOCK(&fs->lock);
        condition_wake(&fs->sender->wanted);
    }
    thread_join(fs->sender->thread);
    batch_free(&fs->sender->batch);
    free(TAKE(fs->sender));
}
