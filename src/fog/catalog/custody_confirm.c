/* C3 of catalog.h: how far the copies have come, and so which writers may be answered. */
#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/catalog/catalog_parts.h"

/* Longer than an owner takes to do without a copy, and shorter than a fog waits for an owner. */
#define CONFIRM_PATIENCE_MS 5000

#define UNCONFIRMED "no buddy has confirmed the write, and etcd has not agreed to do without"

void custody_brief(const struct catalog *catalog, struct txn *txn)
{
    const struct chronicle_ledger *ledger = &catalog->ledger;
    uint64_t shipped_tick = max_u64(ledger->shipped_tick, catalog->company.shipped_tick);
    bool was_alone = ledger->alone_tick && (catalog->company.alone || shipped_tick < ledger->alone_tick);

    if (!ledger->logs)
        return;
    txn->alone = catalog->company.alone || was_alone;
    txn->spared_after = shipped_tick;
    txn->spared_through = was_alone ? ledger->alone_tick : INT64_MAX;
}

void custody_review(struct catalog *catalog)
{
    uint64_t number = catalog->ledger.number;
    uint64_t confirmed = catalog->company.alone || !catalog->ledger.logs
                             ? number
                             : min_u64(catalog->company.confirmed, number);

    if (catalog->owned && confirmed > catalog->confirmed_to) {
        catalog->confirmed_to = confirmed;
        catalog->answered = max_u64(catalog->answered, confirmed);
        catalog->unconfirmed_ms = 0;
        condition_wake(&catalog->confirmed);
    }
    if (catalog->confirmed_to < number && !catalog->unconfirmed_ms)
        catalog->unconfirmed_ms = clock_ms();
}

int custody_admit(const struct catalog *catalog, struct error *error)
{
    if (!catalog->owned || catalog->sealed)
        return error_set(error, -EHOSTUNREACH, "the catalog is passing to another fog");
    if (catalog->unconfirmed_ms && clock_ms() >= catalog->unconfirmed_ms + CONFIRM_PATIENCE_MS)
        return error_set(error, -EHOSTUNREACH, UNCONFIRMED);
    return 0;
}

int custody_await(struct catalog *catalog, uint64_t number, struct error *error)
{
    uint64_t deadline_ms = clock_ms() + CONFIRM_PATIENCE_MS;

    while (catalog->confirmed_to < number) {
        if (!catalog->owned || catalog->interrupted)
            return error_set(error, -EHOSTUNREACH, "the catalog's owner is leaving");
        if (clock_ms() >= deadline_ms)
            return error_set(error, -EHOSTUNREACH, UNCONFIRMED);
        condition_wait(&catalog->confirmed, &catalog->lock, deadline_ms);
    }
    return 0;
}

void catalog_set_company(struct catalog *catalog, const struct company *company)
{
    WITH_LOCK(&catalog->lock);

    catalog->company = *company;
    custody_review(catalog);
}

struct log_state catalog_await_log(struct catalog *catalog, uint64_t number, uint64_t deadline_ms)
{
    WITH_LOCK(&catalog->lock);

    while (!catalog->interrupted && catalog->ledger.number <= number && clock_ms() < deadline_ms)
        condition_wait(&catalog->written, &catalog->lock, deadline_ms);
    return (struct log_state){catalog->ledger.number, catalog->answered, catalog->unconfirmed_ms};
}
