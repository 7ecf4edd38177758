#include "edgefs/fog/asks/leases.h"

#include <errno.h>
#include <uthash.h>
#include <utlist.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"

/* Two polls may be lost. */
#define LEASE_MS (3 * POLL_MS)

/* A mount that has lost its fog tries again every two seconds at most. */
#define GRACE_MS 2500
#define GRACE_STEP_MS 100

#define RANGES_MAX_BYTES (256 * KIB)
#define ALL_RANGES_MAX_BYTES (16 * MIB)
#define HOLDERS_MAX 65536

/*
 * One mount's lease on one block. It outlives its ranges, so that a request that was delayed is known as old.
 */
struct holder {
    uint64_t run;
    uint64_t token; /* rises with each of the mount's requests */
    uint64_t until_ms;
    struct buffer ranges;
    struct holder *next;
};

struct leased_block {
    struct id id;
    struct holder *holders;
    UT_hash_handle hh;
};

struct leases {
    pthread_mutex_t lock;
    pthread_cond_t released;
    struct leased_block *blocks;
    size_t holder_count, range_bytes;
    uint64_t swept_ms;
    uint64_t grace_ends_ms; /* set before the fog serves */
};

struct leases *leases_open(void)
{
    struct leases *leases = NEW(struct leases);

    mutex_init(&leases->lock);
    condition_init(&leases->released);
    return leases;
}

void leases_await_holders(struct leases *leases)
{
    leases->grace_ends_ms = clock_ms() + GRACE_MS;
}

static void sweep(struct leases *leases, uint64_t now_ms)
{
    struct leased_block *block;
    struct leased_block *next_block;

    leases->swept_ms = now_ms;
    HASH_ITER (hh, leases->blocks, block, next_block) {
        for (struct holder **link = &block->holders; *link;) {
            struct holder *holder = *link;
            if (holder->until_ms > now_ms) {
                link = &holder->next;
                continue;
            }
            *link = holder->next;
            leases->range_bytes -= holder->ranges.size;
            buffer_free(&holder->ranges);
            free(holder);
            leases->holder_count--;
        }
        if (!block->holders) {
            HASH_DEL(leases->blocks, block);
            free(block);
        }
    }
}

void leases_close(struct leases *leases)
{
    sweep(leases, UINT64_MAX);
    free(leases);
}

static struct leased_block *find_block(const struct leases *leases, struct id id)
{
    struct leased_block *block;

    HASH_FIND(hh, leases->blocks, &id, sizeof(id), block);
    return block;
}

static struct holder *find_holder(const struct leased_block *block, uint64_t run)
{
    struct holder *holder = block ? block->holders : NULL;

    while (holder && holder->run != run)
        holder = holder->next;
    return holder;
}

static bool find_clash(const struct leased_block *block, const struct ask *ask, struct lock_range *held)
{
    uint64_t now_ms = clock_ms();
    struct lock_range wanted;

    for (const struct holder *holder = block ? block->holders : NULL; holder; holder = holder->next) {
        if (holder->run == ask->run || holder->until_ms <= now_ms)
            continue;
        for (struct reader theirs = {buffer_bytes(&holder->ranges)}; lock_range_next(&theirs, held);)
            for (struct reader ours = {ask->body}; lock_range_next(&ours, &wanted);)
                if (lock_ranges_clash(held, &wanted))
                    return true;
    }
    return false;
}

static int grant(struct leases *leases, const struct ask *ask, struct error *error)
{
    struct leased_block *block = find_block(leases, ask->node);
    struct holder *holder = find_holder(block, ask->run);
    size_t range_bytes = leases->range_bytes - (holder ? holder->ranges.size : 0) + ask->body.size;

    if ((!holder && leases->holder_count >= HOLDERS_MAX) || range_bytes > ALL_RANGES_MAX_BYTES)
        return error_set(error, -ENOLCK, "the fog has too many locks");
    if (holder && holder->token > ask->offset)
        return error_set(error, -ESTALE, "a later request has overtaken this one");
    if (!block) {
        block = NEW(struct leased_block);
        block->id = ask->node;
        HASH_ADD(hh, leases->blocks, id, sizeof(block->id), block);
    }
    if (!holder) {
        holder = NEW(struct holder);
        holder->run = ask->run;
        LL_PREPEND(block->holders, holder);
        leases->holder_count++;
    }
    holder->token = ask->offset;
    holder->until_ms = clock_ms() + LEASE_MS;
    buffer_free(&holder->ranges);
    buffer_add(&holder->ranges, ask->body);
    leases->range_bytes = range_bytes;
    condition_wake(&leases->released);
    return 0;
}

static int acquire(struct leases *leases, struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    uint64_t deadline_ms = clock_ms() + ask->wait_ms;
    struct lock_range held;
    WITH_LOCK(&leases->lock);

    if (clock_ms() > leases->swept_ms + POLL_MS)
        sweep(leases, clock_ms());
    while (find_clash(find_block(leases, ask->node), ask, &held)) {
        if (clock_ms() >= deadline_ms) {
            lock_range_put(&exchange->text, &held);
            return -EAGAIN;
        }
        condition_wait(&leases->released, &leases->lock, deadline_ms);
    }
    return ask->flags & ASK_TEST ? 0 : grant(leases, ask, &exchange->error);
}

int leases_answer(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    struct reader in = {ask->body};
    struct lock_range range;

    while (lock_range_next(&in, &range))
        continue;
    if (reader_finish(&in) < 0 || ask->body.size > RANGES_MAX_BYTES)
        return error_set(&exchange->error, -ENOLCK, "the ranges are malformed, or too many");
    if (!(ask->flags & ASK_RECLAIM) && clock_ms() < exchange->station->leases->grace_ends_ms) {
        clock_sleep_ms(GRACE_STEP_MS);
        return error_set(&exchange->error, -EINPROGRESS, "the fog is waiting to hear who holds locks");
    }
    TRY(acquire(exchange->station->leases, exchange));

    struct streak streak = catalog_await(exchange->station->catalog, ask->run, 0, 0);
    exchange->head.through = streak_last_foreign(&streak, ask->run);
    return 0;
}

void leases_renew(struct leases *leases, uint64_t run, struct bytes ids)
{
    uint64_t now_ms = clock_ms();
    WITH_LOCK(&leases->lock);

    for (struct reader in = {ids}; reader_more(&in);) {
        const struct leased_block *block = find_block(leases, get_id(&in));
        struct holder *holder = find_holder(block, run);
        struct lock_range held;

        /* One that has run out can be renewed, unless somebody else has taken it. */
        if (holder && holder->ranges.size > 0 &&
            (holder->until_ms > now_ms ||
             !find_clash(block, &(struct ask){.run = run, .body = buffer_bytes(&holder->ranges)}, &held)))
            holder->until_ms = now_ms + LEASE_MS;
    }
}
