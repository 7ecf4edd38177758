#include "edgefs/fs/lock_table.h"

static bool same_owner(const struct lock *a, const struct lock *b)
{
    return a->owner == b->owner && a->range.flock == b->range.flock;
}

const struct lock *lock_table_clash(const struct lock_table *table, const struct lock *lock)
{
    for (size_t i = 0; i < table->count; i++)
        if (!same_owner(&table->locks[i], lock) && lock_ranges_clash(&table->locks[i].range, &lock->range))
            return &table->locks[i];
    return NULL;
}

static void drop(struct lock_table *table, size_t at)
{
    table->locks[at] = table->locks[--table->count];
}

bool lock_table_remove(struct lock_table *table, const struct lock *lock)
{
    const struct lock_range *cut = &lock->range;
    bool removed = false;

    for (size_t i = table->count; i-- > 0;) {
        struct lock before = table->locks[i];
        struct lock after = before;

        if (!same_owner(&before, lock) || before.range.last < cut->first || before.range.first > cut->last)
            continue;
        removed = true;
        drop(table, i);
        before.range.last = cut->first - 1;
        after.range.first = cut->last + 1;
        if (before.range.first < cut->first)
            *PUSH(table->locks, table->count) = before;
        if (after.range.last > cut->last)
            *PUSH(table->locks, table->count) = after;
    }
    return removed;
}

void lock_table_add(struct lock_table *table, const struct lock *lock)
{
    struct lock joined = *lock;

    lock_table_remove(table, lock);
    for (size_t i = table->count; i-- > 0;) {
        const struct lock_range *range = &table->locks[i].range;

        if (!same_owner(&table->locks[i], lock) || range->exclusive != lock->range.exclusive ||
            (range->last + 1 != lock->range.first && lock->range.last + 1 != range->first))
            continue;
        joined.range.first = min_u64(joined.range.first, range->first);
        joined.range.last = max_u64(joined.range.last, range->last);
        drop(table, i);
    }
    *PUSH(table->locks, table->count) = joined;
}

bool lock_table_remove_handle(struct lock_table *table, const struct handle *handle)
{
    size_t count = table->count;

    for (size_t i = count; i-- > 0;)
        if (table->locks[i].handle == handle)
            drop(table, i);
    return table->count < count;
}

void lock_table_put(struct buffer *out, const struct lock_table *table)
{
    for (size_t i = 0; i < table->count; i++)
        lock_range_put(out, &table->locks[i].range);
}
