/* The table of the holdings, and its readers. */
#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/search/assembly.h"
#include "edgefs/fog/search/holdings_parts.h"

#define READ_ROWS 4096
#define CATCH_UP_PATIENCE_MS 2500

int holdings_reset(struct holdings *holdings, struct error *error)
{
    WITH_LOCK(&holdings->lock);

    db_close(TAKE(holdings->db));
    holdings->state.complete = false;
    holdings->state.removals++;
    TRY(db_open(NULL, DB_SCRATCH, &holdings->db, error));
    db_script(holdings->db, "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
                            "CREATE TABLE held (key INTEGER PRIMARY KEY, edge, piece, block, sighting,"
                            "  UNIQUE (edge, piece));"
                            "CREATE INDEX held_by_block ON held (block)");
    return 0;
}

void holdings_record(struct holdings *holdings, struct id edge, const struct listing *listings, size_t count)
{
    WITH_LOCK(&holdings->lock);
    AUTO_BUFFER encoded = {0};
    struct sighting sighting;
    struct id block;

    for (const struct listing *each = listings; each < listings + count; each++) {
        if (each->status == -ENOENT) {
            DB_RUN(holdings->db, "DELETE FROM held WHERE edge = ? AND piece = ?", edge, each->tag.id);
            holdings->state.removals += db_changes(holdings->db);
        } else if (sighting_of_tag(&each->tag, &sighting, &block)) {
            encoded.size = 0;
            sighting_put(&encoded, &sighting);
            holdings->state.last_key++;
            DB_RUN(holdings->db, "INSERT OR IGNORE INTO held VALUES (?, ?, ?, ?, ?)",
                   holdings->state.last_key, edge, each->tag.id, block, buffer_bytes(&encoded));
        }
    }
}

void holdings_forget(struct holdings *holdings, struct id edge, struct id after, struct id through)
{
    WITH_LOCK(&holdings->lock);
    struct id last = id_is_set(through) ? through : (struct id){UINT64_MAX, UINT64_MAX};
    uint8_t first_packed[ID_BYTES];

    id_pack(after, first_packed);
    DB_RUN(holdings->db, "DELETE FROM held WHERE edge = ? AND piece > ? AND piece <= ?", edge,
           bytes_at(first_packed, ID_BYTES), last);
    holdings->state.removals += db_changes(holdings->db);
    holdings->state.complete = false;
}

int holdings_conclude(struct holdings *holdings, bool complete, uint64_t since_ms, struct error *error)
{
    WITH_LOCK(&holdings->lock);
    int result = db_status(holdings->db);

    holdings->state.complete = complete && result == 0;
    if (holdings->state.complete) {
        holdings->current_ms = since_ms;
        condition_wake(&holdings->caught_up);
    }
    return result < 0 ? error_set(error, result, "%s", db_message(holdings->db)) : 0;
}

struct holdings_state holdings_state(struct holdings *holdings)
{
    WITH_LOCK(&holdings->lock);

    return holdings->state;
}

struct id *holdings_read(struct holdings *holdings, uint64_t *after, size_t *count)
{
    WITH_LOCK(&holdings->lock);
    struct id *blocks = NULL;

    *count = 0;
    if (holdings->db) {
        DB_EACH (rows, holdings->db, "SELECT key, block FROM held WHERE key > ? ORDER BY key LIMIT ?", *after,
                 READ_ROWS) {
            *after = db_take_uint(&rows);
            *PUSH(blocks, *count) = db_take_id(&rows);
        }
    }
    if (*count < READ_ROWS)
        *after = holdings->state.last_key;
    return blocks;
}

int holdings_answer(struct exchange *exchange)
{
    struct station *station = exchange->station;
    struct holdings *holdings = station->relay.holdings;
    uint64_t asked_ms = clock_ms();
    WITH_LOCK(&holdings->lock);

    while (holdings->current_ms <= asked_ms || !holdings->state.complete)
        if (!condition_wait(&holdings->caught_up, &holdings->lock, asked_ms + CATCH_UP_PATIENCE_MS))
            return error_set(&exchange->error, -EAGAIN, "fog %s has not yet learnt what its edges hold",
                             station->name);
    /* One too many is enough for the asker to refuse. */
    DB_EACH (rows, holdings->db, "SELECT edge, sighting FROM held WHERE block = ? LIMIT ?",
             exchange->ask.node, ASSEMBLY_MAX_SIGHTINGS + 1) {
        struct id edge = db_take_id(&rows);

        put_id(&exchange->text, roster_is_up(station->relay.roster, edge) ? edge : NO_ID);
        buffer_add(&exchange->text, db_take_bytes(&rows));
    }
    if (db_status(holdings->db) == 0)
        return 0;
    exchange->text.size = 0;
    return error_set(&exchange->error, -EIO, "fog %s cannot read its index of pieces: %s", station->name,
                     db_message(holdings->db));
}
