#include "edgefs/fog/asks/claims.h"

#include <errno.h>
#include <uthash.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/catalog/tell.h"

/* Long enough for a mount to send its next batch over a bad link. */
#define CLAIM_MS 12000

/* Past this, the oldest goes, and the conflict rules stand in for it. */
#define CLAIMS_MAX 65536

struct claim {
    struct checksum key; /* of the directory and the name */
    uint64_t run, seq;
    uint64_t until_ms;
    UT_hash_handle hh;
};

struct claims {
    pthread_mutex_t lock;
    pthread_cond_t fulfilled;
    struct claim *all; /* oldest first */
    uint64_t renewed_ms, renewed_run;
};

static void drop(struct claims *claims, struct claim *claim)
{
    HASH_DEL(claims->all, claim);
    free(claim);
}

struct claims *claims_open(void)
{
    struct claims *claims = NEW(struct claims);

    mutex_init(&claims->lock);
    condition_init(&claims->fulfilled);
    return claims;
}

void claims_close(struct claims *claims)
{
    while (claims->all)
        drop(claims, claims->all);
    free(claims);
}

static struct checksum key_of(struct id dir, struct bytes name)
{
    AUTO_BUFFER both = {0};

    put_id(&both, dir);
    buffer_add(&both, name);
    return checksum_of(buffer_bytes(&both));
}

static struct claim *find(const struct claims *claims, struct checksum key)
{
    struct claim *claim;

    HASH_FIND(hh, claims->all, &key, sizeof(key), claim);
    return claim;
}

static void grant(struct claims *claims, struct checksum key, const struct ask *ask)
{
    struct claim *claim = find(claims, key);

    if (claim || HASH_COUNT(claims->all) == CLAIMS_MAX)
        drop(claims, claim ? claim : claims->all);
    claim = NEW(struct claim);
    *claim =
        (struct claim){.key = key, .run = ask->run, .seq = ask->offset, .until_ms = clock_ms() + CLAIM_MS};
    HASH_ADD(hh, claims->all, key, sizeof(key), claim);
}

/* Under the lock, so that a name is never between a claim and the catalog unseen. */
static int try_claim(struct claims *claims, struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    struct id dir = object_resolve_alias(&txn, ask->node);
    struct id holder = tell_entry(&txn, &exchange->items, dir, ask->name);
    struct checksum key = key_of(dir, ask->name);
    const struct claim *claim = find(claims, key);

    TRY(txn_status(&txn, &exchange->error));
    exchange->head.tick = txn.tick;
    if (id_is_set(holder) && !id_equal(holder, ask->other))
        return error_set(&exchange->error, -EEXIST, "the name is taken");
    exchange->items.size = 0;
    if (claim && claim->run != ask->run && claim->until_ms > clock_ms())
        return error_set(&exchange->error, -EBUSY, "another mount has claimed the name");
    grant(claims, key, ask);
    return 0;
}

int claims_answer(struct exchange *exchange)
{
    struct claims *claims = exchange->station->claims;
    uint64_t deadline_ms = clock_ms() + exchange->ask.wait_ms;

    if (!name_is_valid(exchange->ask.name))
        return error_set(&exchange->error, -EINVAL, "that is not a file name");
    WITH_LOCK(&claims->lock);
    for (;;) {
        int result = try_claim(claims, exchange);
        if (result != -EBUSY || clock_ms() >= deadline_ms)
            return result;
        condition_wait(&claims->fulfilled, &claims->lock, deadline_ms);
    }
}

void claims_fulfil(struct claims *claims, uint64_t run, uint64_t seq, struct id dir, struct bytes name)
{
    WITH_LOCK(&claims->lock);
    struct claim *claim = find(claims, key_of(dir, name));

    if (claim && claim->run == run && claim->seq <= seq) {
        drop(claims, claim);
        condition_wake(&claims->fulfilled);
    }
}

void claims_void(struct claims *claims, struct id dir, struct bytes name)
{
    WITH_LOCK(&claims->lock);
    struct claim *claim = find(claims, key_of(dir, name));

    if (claim) {
        drop(claims, claim);
        condition_wake(&claims->fulfilled);
    }
}

void claims_renew(struct claims *claims, uint64_t run, uint64_t oldest_seq)
{
    uint64_t now_ms = clock_ms();
    struct claim *claim;
    struct claim *next;
    WITH_LOCK(&claims->lock);

    if (run == claims->renewed_run && now_ms < claims->renewed_ms + CLAIM_MS / 10)
        return;
    claims->renewed_run = run;
    claims->renewed_ms = now_ms;
    HASH_ITER (hh, claims->all, claim, next) {
        if (claim->run == run && claim->seq >= oldest_seq)
            claim->until_ms = now_ms + CLAIM_MS;
        else if (claim->until_ms <= now_ms)
            drop(claims, claim);
    }
}
