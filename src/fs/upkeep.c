#include "edgefs/fs/upkeep.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fs/prune.h"
#include "edgefs/fs/replay.h"
#include "edgefs/fs/room.h"

/* Leaves the disk two of the five seconds that are promised. */
#define SYNC_AFTER_MS 3000

/* The log has what matters, so the view is saved rarely: SD cards wear out. */
#define SAVE_PRECIOUS_MS 1000
#define SAVE_WHEN_QUIET_MS 20000
#define SAVE_AT_LAST_MS 600000

/* These bound the memory, and the time that a replay takes. */
#define UNSAVED_MAX_RECORDS 16384
#define UNSAVED_MAX_BYTES (256 * MIB)
#define VIEW_MEMORY_MAX_BYTES (12 * MIB)

static void make_due(struct fs *fs, uint64_t *due_ms, uint64_t at_ms)
{
    if (*due_ms == 0 || at_ms < *due_ms) {
        *due_ms = at_ms;
        condition_wake(&fs->upkeep_wanted);
    }
}

static bool has_dead_segment(const struct spool *spool)
{
    for (const struct segment *segment = spool->segments; segment; segment = segment->hh.next)
        if (segment->is_log && segment->unsent == 0 && segment != spool->log_end)
            return true;
    return false;
}

static void note_change(struct fs *fs, bool soon)
{
    struct upkeep *upkeep = &fs->upkeep;
    bool at_once = upkeep->unsaved_records >= UNSAVED_MAX_RECORDS ||
                   upkeep->unsaved_bytes >= UNSAVED_MAX_BYTES ||
                   db_cache_bytes(fs->db) >= VIEW_MEMORY_MAX_BYTES;

    upkeep->changed_ms = clock_ms();
    uint64_t delay_ms = soon ? SAVE_PRECIOUS_MS : SAVE_AT_LAST_MS;
    make_due(fs, &upkeep->save_due_ms, upkeep->changed_ms + (at_once ? 0 : delay_ms));
}

void upkeep_note_record(struct fs *fs, const struct frame *frame)
{
    fs->upkeep.unsaved_records++;
    fs->upkeep.unsaved_bytes += frame->size;
    /* What the cluster has confirmed needs no sync, so the time counts from the oldest that it has not. */
    if (fs->backlog.count == 1 && fs->upkeep.sync_due_ms)
        fs->upkeep.sync_due_ms = clock_ms() + SYNC_AFTER_MS;
    make_due(fs, &fs->upkeep.sync_due_ms, clock_ms() + SYNC_AFTER_MS);
    /* A delete may have emptied whole segments. */
    note_change(fs, frame->data_size == 0 &&
                        fs->spool.log_bytes - fs->backlog.bytes > 2 * fs->spool.segment_bytes);
}

void upkeep_note_news(struct fs *fs, bool precious)
{
    note_change(fs, precious || has_dead_segment(&fs->spool));
}

/* The end of the log is left alone unless room is short, or a slow writer would make a file for each save. */
static int retire_segments(struct fs *fs, bool all)
{
    struct spool *spool = &fs->spool;

    for (struct segment *segment = spool->segments; segment; segment = segment->hh.next)
        if (segment->is_log && segment->unsent == 0 && (all || segment != spool->log_end))
            TRY(spool_retire(spool, segment));
    return spool_evict(spool, fs->room.disk_is_low ? 0 : room_of_cache(fs));
}

static int save(struct fs *fs, bool retire_all)
{
    struct upkeep *upkeep = &fs->upkeep;

    /* Most of it without the lock; then what came meanwhile. */
    TRY(spool_sync(&fs->spool, &fs->lock));
    TRY(spool_sync(&fs->spool, NULL));
    upkeep->save_due_ms = upkeep->unsaved_records = upkeep->unsaved_bytes = 0;
    prune_view(fs);
    int result = replay_checkpoint(fs);

    /* On a full disk this is the only way out. The view no longer fits the log then, and is rebuilt. */
    fs->room.disk_is_low |= result == -ENOSPC;
    if (result == 0 || result == -ENOSPC)
        TRY(retire_segments(fs, retire_all || result < 0));
    return result;
}

static int checkpoint(struct fs *fs, bool retire_all)
{
    while (fs->upkeep.busy)
        condition_wait(&fs->changed, &fs->lock, NO_DEADLINE);
    fs->upkeep.busy = true;
    int result = save(fs, retire_all);

    fs->upkeep.busy = false;
    condition_wake(&fs->changed);
    if (result < 0) {
        log_error("cannot save the spool %s: %s", fs->spool.home.path, error_words(result));
        fs->upkeep.save_due_ms = fs->upkeep.changed_ms = clock_ms() + SAVE_WHEN_QUIET_MS;
    }
    return result;
}

int upkeep_checkpoint(struct fs *fs)
{
    return checkpoint(fs, true);
}

static void sync_log(struct fs *fs)
{
    fs->upkeep.sync_due_ms = 0;
    int result = spool_sync(&fs->spool, &fs->lock);

    if (result < 0)
        log_error("cannot sync the spool %s: %s", fs->spool.home.path, error_words(result));
}

void *upkeep_run(void *argument)
{
    struct fs *fs = argument;
    const struct upkeep *upkeep = &fs->upkeep;

    for (;;) {
        WITH_FS(fs);
        uint64_t now_ms = clock_ms();
        uint64_t sync_ms = upkeep->sync_due_ms ? upkeep->sync_due_ms : NO_DEADLINE;
        uint64_t save_ms = upkeep->save_due_ms
                               ? min_u64(upkeep->save_due_ms, upkeep->changed_ms + SAVE_WHEN_QUIET_MS)
                               : NO_DEADLINE;

        if (fs->stopping)
            return NULL;
        if (now_ms >= sync_ms)
            sync_log(fs);
        else if (now_ms >= save_ms)
            checkpoint(fs, false); /* it logs a failure, and is due again later */
        else
            condition_wait(&fs->upkeep_wanted, &fs->lock, min_u64(sync_ms, save_ms));
    }
}
