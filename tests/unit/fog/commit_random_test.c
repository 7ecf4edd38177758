/* Writers act on what they saw at any earlier time. The catalog is checked after each record. */
#include "writers.h"

#define SEEDS 12
#define STEPS 200
#define WRITERS 3

/* A name, as it once was. */
struct sighting {
    struct basis basis;
    uint32_t mode;
    struct buffer trail;
};

struct world {
    struct txn *txn;
    uint64_t random;
    struct sighting seen[STEPS + 1];
    size_t count;
};

static uint64_t draw(struct world *world, uint64_t below)
{
    world->random = world->random * UINT64_C(6364136223846793005) + 1;
    return (world->random >> 33) % below;
}

/* Walks down from the root at random, and remembers where it ends. */
static void look(struct world *world)
{
    struct sighting *sighting = &world->seen[world->count];
    struct db *db = world->txn->db;
    AUTO_OBJECT object = {.key = ROOT_KEY};
    uint64_t count;

    while ((count = (uint64_t)DB_INT(db, "SELECT count(*) FROM entries WHERE dir = ?", object.key)) > 0 &&
           (object.key == ROOT_KEY || draw(world, 3) > 0)) {
        DB_QUERY(row, db, "SELECT node, name FROM entries WHERE dir = ? LIMIT 1 OFFSET ?", object.key,
                 draw(world, count));

        CHECK(db_next(&row) && object_load(world->txn, db_take_int(&row), &object));
        trail_add(&sighting->trail, &(struct step){object.state.id, db_take_bytes(&row), object.state.mode});
    }
    sighting->basis = (struct basis){object.state.id, object.state.version};
    sighting->mode = object.state.mode;
    world->count += object.key != ROOT_KEY;
}

static const struct sighting *recall(struct world *world)
{
    return &world->seen[world->count - 1 - draw(world, min_u64(world->count, draw(world, 4) ? 8 : STEPS))];
}

/* A name in a directory that was seen. Returns the node that was seen under it, if any. */
static struct basis choose_place(struct world *world, struct id id, uint32_t mode, struct buffer *trail)
{
    struct step step = {id, bytes_at(&"abc"[draw(world, 3)], 1), mode};
    const struct sighting *near = world->count ? recall(world) : &(struct sighting){0};
    bool inside = S_ISDIR(near->mode) && draw(world, 2);
    bool over = !inside && near->trail.size && draw(world, 2);
    struct trail_end end;

    trail_split(buffer_bytes(&near->trail), &end);
    buffer_set(trail, inside ? buffer_bytes(&near->trail) : end.above);
    step.name = over ? end.last.name : step.name;
    trail_add(trail, &step);
    return over ? near->basis : (struct basis){0};
}

static struct record invent(struct world *world, uint64_t writer, struct buffer *trail)
{
    static const uint32_t types[] = {S_IFREG, S_IFREG, S_IFDIR, S_IFDIR, S_IFIFO};
    struct record record = {world->count ? (enum record_kind)(1 + draw(world, RECORD_TRUNCATE))
                                         : RECORD_CREATE};
    const struct sighting *subject = record.kind == RECORD_CREATE ? NULL : recall(world);
    uint32_t mode = subject ? subject->mode : types[draw(world, COUNT_OF(types))];

    if (record_changes_content(&record) && !S_ISREG(mode))
        record.kind = RECORD_RENAME;
    record.flags = (uint32_t)draw(world, RECORD_FLAGS + 1) & (RECORD_LATE | RECORD_REWRITE);
    record.flags |= draw(world, 6) ? 0 : RECORD_EXCLUSIVE;
    record.node = subject ? subject->basis : (struct basis){{writer, ++world->txn->tick}};
    record.offset = draw(world, 2) ? 0 : draw(world, 20);
    record.length = 1 + draw(world, 10);
    if (record.kind == RECORD_UNLINK || record_changes_content(&record))
        buffer_set(trail, buffer_bytes(&subject->trail));
    else
        record.other = choose_place(world, record.node.id, mode, trail);
    if (record.kind == RECORD_RENAME) {
        record.from = buffer_bytes(&subject->trail);
        record.flags |= draw(world, 4) ? 0 : RECORD_EXCHANGE;
    }
    record.node.stint = record.other.stint = WRITER_RUN(writer) + 1 + draw(world, 2);
    record.trail = buffer_bytes(trail);
    return writers_sign(world->txn, writer, record);
}

static int64_t count_changes(struct txn *txn)
{
    return DB_INT(txn->db, "SELECT count(*) FROM changes");
}

static void run_seed(uint64_t seed)
{
    WITH_CATALOG(txn);
    struct world world = {&txn, seed};

    for (size_t step = 0; step < STEPS; step++) {
        AUTO_BUFFER trail = {0};
        const struct record record = invent(&world, 1 + draw(&world, WRITERS), &trail);
        uint64_t tick = txn.tick;

        writers_commit(&txn, &record, "x");
        /* E2: data is never skipped. */
        if (record_has_data(&record))
            CHECK(DB_INT(txn.db, "SELECT 1 FROM pieces WHERE id = ?", ((struct id){'x', tick + 1})));
        if (draw(&world, 5) == 0) {
            int64_t changes = count_changes(&txn);

            writers_commit(&txn, &record, "y");
            CHECK_INT(count_changes(&txn), changes);
        }
        if (draw(&world, 20) == 0)
            writers_drop_orphans(&txn);
        look(&world);
    }
    CHECK(DB_INT(txn.db, "SELECT conflicts FROM catalog") > 0);
    for (size_t i = 0; i < world.count; i++)
        buffer_free(&world.seen[i].trail);
}

static void the_catalog_stays_consistent(void)
{
    for (uint64_t seed = 1; seed <= SEEDS; seed++)
        run_seed(seed);
}

SUITE(CASE(the_catalog_stays_consistent))
