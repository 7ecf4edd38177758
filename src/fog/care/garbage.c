#include "edgefs/fog/care/garbage.h"

#include "edgefs/base/thread.h"

#define EDGES_AT_ONCE 8

/* One edge's part. */
struct load {
    const struct relay *relay;
    struct id edge;
    struct id pieces[RELAY_DELETE_MAX];
    size_t count;
    uint64_t through_tick;
    pthread_t thread;
    int result;
    struct error error;
};

struct haul {
    struct load loads[EDGES_AT_ONCE];
    size_t count;
    uint64_t spared_after, spared_through; /* as they were when the loads were chosen */
};

/* The next edge after `edge` that has garbage and is up; false if there is none. */
static bool next_littered(struct station *station, struct txn *txn, struct id *edge)
{
    for (;;) {
        DB_QUERY(row, txn->db, "SELECT edge FROM garbage WHERE edge > ? ORDER BY edge LIMIT 1", *edge);
        if (!db_next(&row))
            return false;
        *edge = db_take_id(&row);
        if (roster_is_up(station->relay.roster, *edge))
            return true;
    }
}

bool garbage_awaits(struct station *station, struct txn *txn)
{
    /* What is spared while the catalog is alone stays until a copy has caught up, which may be never. */
    for (struct id edge = NO_ID; next_littered(station, txn, &edge);)
        if (!txn->alone || DB_INT(txn->db, "SELECT 1 FROM garbage WHERE edge = ? AND (tick <= ? OR tick > ?)",
                                  edge, txn->spared_after, txn->spared_through))
            return true;
    return false;
}

/* Goes on from `*edge`. The haul is empty after the last. */
static int choose(struct station *station, const struct garbage_round *round, struct id *edge,
                  struct haul *haul, struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);

    haul->count = 0;
    haul->spared_after = txn.spared_after;
    haul->spared_through = txn.spared_through;
    while (haul->count < EDGES_AT_ONCE && next_littered(station, &txn, edge)) {
        struct load *load = &haul->loads[haul->count];

        load->relay = &station->relay;
        load->edge = *edge;
        load->count = 0;
        DB_EACH (rows, txn.db,
                 "SELECT tick, piece FROM garbage WHERE edge = ? AND tick <= ? AND (tick <= ? OR tick > ?)"
                 " ORDER BY tick LIMIT ?",
                 *edge, round->through_tick, txn.spared_after, txn.spared_through, RELAY_DELETE_MAX) {
            load->through_tick = db_take_uint(&rows);
            load->pieces[load->count++] = db_take_id(&rows);
        }
        haul->count += load->count >= (round->only_full ? RELAY_DELETE_MAX : 1);
    }
    return txn_status(&txn, error);
}

static void *deliver(void *argument)
{
    struct load *load = argument;

    load->result = relay_delete(load->relay, load->edge, load->pieces, load->count, &load->error);
    return NULL;
}

/* G3. */
static void forget(struct txn *txn, void *context)
{
    const struct haul *haul = context;

    for (const struct load *load = haul->loads; load < haul->loads + haul->count; load++)
        if (load->result == 0)
            DB_RUN(txn->db, "DELETE FROM garbage WHERE edge = ? AND tick <= ? AND (tick <= ? OR tick > ?)",
                   load->edge, load->through_tick, haul->spared_after, haul->spared_through);
}

int garbage_collect(struct station *station, struct garbage_round *round, struct error *error)
{
    AUTO_FREE struct haul *haul = memory_resize(NULL, sizeof(*haul));
    struct id edge = NO_ID;
    bool more = false;

    do {
        bool some_went = false;

        TRY(choose(station, round, &edge, haul, error));
        for (size_t i = 0; i < haul->count; i++)
            haul->loads[i].thread = thread_start("garbage", deliver, &haul->loads[i]);
        for (struct load *load = haul->loads; load < haul->loads + haul->count; load++) {
            thread_join(load->thread);
            if (load->result < 0)
                round->failure = load->error; /* the other edges need not wait for this one */
            some_went |= load->result == 0;
            more |= load->result == 0 && load->count == RELAY_DELETE_MAX;
        }
        if (some_went)
            TRY(catalog_write(station->catalog, forget, haul, error));
    } while (haul->count == EDGES_AT_ONCE);
    return more;
}
