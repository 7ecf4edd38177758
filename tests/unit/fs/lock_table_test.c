#include "edgefs/fs/lock_table.h"

#include "check.h"

#define OWNERS 3
#define FILE_BYTES 24
#define STEPS 5000

enum hold {
    FREE,
    SHARED,
    EXCLUSIVE
};

static struct lock lock_of(uint64_t owner, uint64_t first, uint64_t last, bool exclusive)
{
    return (struct lock){.range = {first, last, exclusive, false}, .owner = owner};
}

static uint32_t draw(uint64_t *state, uint32_t below)
{
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return (uint32_t)(*state >> 33) % below;
}

static bool clashes_by_byte(enum hold held[OWNERS][FILE_BYTES], const struct lock *lock)
{
    for (uint64_t owner = 0; owner < OWNERS; owner++)
        for (uint64_t at = lock->range.first; owner != lock->owner && at <= lock->range.last; at++)
            if (held[owner][at] == EXCLUSIVE || (held[owner][at] == SHARED && lock->range.exclusive))
                return true;
    return false;
}

static size_t count_runs(enum hold held[OWNERS][FILE_BYTES])
{
    size_t runs = 0;

    for (size_t owner = 0; owner < OWNERS; owner++)
        for (size_t at = 0; at < FILE_BYTES; at++)
            runs += held[owner][at] != FREE && (at == 0 || held[owner][at - 1] != held[owner][at]);
    return runs;
}

static void acts_like_a_lock_for_each_byte(void)
{
    enum hold held[OWNERS][FILE_BYTES] = {0};
    struct lock_table table = {0};
    uint64_t state = 1;

    for (int step = 0; step < STEPS; step++) {
        enum hold wanted = (enum hold)draw(&state, 3);
        uint32_t owner = draw(&state, OWNERS);
        uint32_t first = draw(&state, FILE_BYTES);
        struct lock lock =
            lock_of(owner, first, first + draw(&state, FILE_BYTES - first), wanted == EXCLUSIVE);
        bool clashes = clashes_by_byte(held, &lock);

        CHECK_INT(lock_table_clash(&table, &lock) != NULL, clashes);
        if (wanted == FREE)
            lock_table_remove(&table, &lock);
        else if (clashes)
            continue;
        else
            lock_table_add(&table, &lock);
        for (uint64_t at = first; at <= lock.range.last; at++)
            held[owner][at] = wanted;
        CHECK_INT(table.count, count_runs(held));
    }
    free(table.locks);
}

static void keeps_flock_and_fcntl_apart(void)
{
    struct lock_table table = {0};
    struct lock ranged = lock_of(1, 0, INT64_MAX, true);
    struct lock whole = lock_of(2, 0, INT64_MAX, true);

    whole.range.flock = true;
    lock_table_add(&table, &ranged);
    CHECK(!lock_table_clash(&table, &whole));
    whole.owner = ranged.owner;
    CHECK(!lock_table_remove(&table, &whole));
    CHECK(lock_table_remove(&table, &ranged));
    free(table.locks);
}

static void drops_the_locks_of_one_handle(void)
{
    struct lock_table table = {0};
    struct lock kept = lock_of(1, 0, 9, true);
    struct lock dropped = lock_of(2, 10, 19, true);

    dropped.handle = (const struct handle *)&table;
    lock_table_add(&table, &dropped);
    lock_table_add(&table, &kept);
    CHECK(lock_table_remove_handle(&table, dropped.handle));
    CHECK(!lock_table_remove_handle(&table, dropped.handle));
    CHECK(table.count == 1 && table.locks[0].owner == kept.owner);
    free(table.locks);
}

SUITE(CASE(acts_like_a_lock_for_each_byte), CASE(keeps_flock_and_fcntl_apart),
      CASE(drops_the_locks_of_one_handle))
