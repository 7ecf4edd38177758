#include "edgefs/fs/room.h"

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/fs/upkeep.h"

/* Left free on the spool's disk, so that the view can be saved and deletes can be logged. */
#define DISK_RESERVE_BYTES (32 * MIB)
#define DISK_CHECK_MS 1000

static bool disk_has_room(struct fs *fs, uint64_t bytes)
{
    struct room *room = &fs->room;
    uint64_t now_ms = clock_ms();
    uint64_t total_bytes;
    uint64_t free_bytes;

    if (room->disk_room_bytes < bytes || now_ms >= room->disk_checked_ms + DISK_CHECK_MS) {
        if (file_disk_space(fs->spool.home.fd, &total_bytes, &free_bytes) < 0)
            return true; /* the write itself will tell */
        uint64_t room_bytes = free_bytes - min_u64(free_bytes, min_u64(DISK_RESERVE_BYTES, total_bytes / 8));
        room->disk_is_low = room_bytes < bytes;
        room->disk_room_bytes = max_u64(room_bytes / 2, bytes); /* others write there too */
        room->disk_checked_ms = now_ms;
    }
    room->disk_room_bytes -= bytes;
    return !room->disk_is_low;
}

void room_note_full_disk(struct fs *fs)
{
    fs->room.disk_room_bytes = 0;
}

bool room_is_left(struct fs *fs, uint64_t bytes)
{
    return fs->spool.log_bytes + bytes <= fs->config->spool_bytes && disk_has_room(fs, bytes);
}

uint64_t room_of_cache(const struct fs *fs)
{
    uint64_t both_bytes = fs->config->spool_bytes + fs->config->cache_bytes;

    return min_u64(fs->config->cache_bytes, both_bytes - min_u64(both_bytes, fs->spool.log_bytes));
}

bool room_borrow(struct fs *fs, uint64_t bytes)
{
    return fs->backlog.bytes + bytes <= fs->config->spool_bytes && room_make_in_cache(fs, bytes);
}

bool room_make_in_cache(struct fs *fs, uint64_t bytes)
{
    uint64_t most_bytes = room_of_cache(fs);
    int result = spool_evict(&fs->spool, most_bytes - min_u64(most_bytes, bytes));

    if (result < 0)
        log_error("cannot trim the cache in %s: %s", fs->spool.home.path, error_words(result));
    return result == 0 && bytes <= most_bytes && disk_has_room(fs, bytes);
}

/* Gives the disk back what lies between a segment's unsent records. */
static int punch_segment(struct fs *fs, struct segment *segment)
{
    uint64_t gap = 0;

    segment->waste_bytes = 0;
    DB_EACH (rows, fs->db, "SELECT position, size FROM backlog WHERE seq BETWEEN ? AND ? ORDER BY seq",
             segment->first_seq, segment->last_seq) {
        uint64_t position = db_take_uint(&rows);
        TRY(spool_punch(&fs->spool, segment, gap, position));
        gap = position + db_take_uint(&rows);
    }
    TRY(db_status(fs->db));
    return spool_punch(&fs->spool, segment, gap, segment->size);
}

static bool has_waste(const struct spool *spool)
{
    for (const struct segment *segment = spool->segments; segment; segment = segment->hh.next)
        if (segment->is_log && (segment->waste_bytes > 0 || segment->unsent == 0))
            return true;
    return false;
}

int room_make(struct fs *fs, uint64_t bytes)
{
    struct spool *spool = &fs->spool;

    if (fs->room.disk_is_low && spool->cache_bytes > 0) {
        TRY(spool_evict(spool, spool->cache_bytes / 2));
        return 1;
    }
    if (!has_waste(spool))
        return 0;
    TRY(upkeep_checkpoint(fs));
    if (room_is_left(fs, bytes))
        return 1;
    for (struct segment *segment = spool->segments; segment; segment = segment->hh.next)
        if (segment->is_log && segment->waste_bytes > 0)
            TRY(punch_segment(fs, segment));
    return 1;
}
