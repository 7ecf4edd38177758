/* Bad copies that reads have met. The list is bounded: what falls off it is met again, or scrubbed. */
#include <errno.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/catalog/shards.h"

#define SUSPECTS_MAX 4096

static void add(struct healer *healer, struct suspect suspect)
{
    WITH_LOCK(&healer->lock);

    for (size_t i = 0; i < healer->suspect_count; i++)
        if (id_equal(healer->suspects[i].piece, suspect.piece))
            return;
    if (healer->suspect_count < SUSPECTS_MAX)
        *PUSH(healer->suspects, healer->suspect_count) = suspect;
    condition_wake(&healer->wanted);
}

void healer_report(struct healer *healer, uint64_t realm, const struct wanted *pieces, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (pieces[i].bad.count > 0)
            add(healer, (struct suspect){realm, pieces[i].id});
}

int healer_answer_suspect(struct exchange *exchange)
{
    struct reader in = {exchange->ask.body};

    while (reader_more(&in))
        add(exchange->station->healer, (struct suspect){exchange->ask.realm, get_id(&in)});
    return reader_finish(&in) < 0 ? error_set(&exchange->error, -EBADMSG, "the ids are malformed") : 0;
}

/* Moves the ids of the last suspect's realm to `ids`. Returns that realm, or 0 if there is no suspect. */
static uint64_t take_realm(struct healer *healer, struct buffer *ids)
{
    WITH_LOCK(&healer->lock);
    uint64_t realm = healer->suspect_count ? healer->suspects[healer->suspect_count - 1].realm : 0;

    for (size_t i = healer->suspect_count; i-- > 0;) {
        if (healer->suspects[i].realm != realm)
            continue;
        put_id(ids, healer->suspects[i].piece);
        healer->suspects[i] = healer->suspects[--healer->suspect_count];
    }
    return realm;
}

static void add_suspect(struct station *station, struct mend *mend, struct txn *txn, int64_t key)
{
    struct mending *item = mend_add(mend, station, txn, key);

    if (item)
        item->verifies = true;
}

static int fill_batch(struct station *station, struct mend *mend, struct reader *ids, struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);

    while (reader_more(ids) && !mend_is_full(mend)) {
        int64_t key = extents_find_piece(&txn, get_id(ids));

        add_suspect(station, mend, &txn, key);
        for (uint32_t i = 0; shards_key(&txn, key, i); i++) /* a read does not say which shard was bad */
            add_suspect(station, mend, &txn, shards_key(&txn, key, i));
    }
    return txn_status(&txn, error);
}

int suspects_tend(struct healer *healer, struct error *error)
{
    struct station *station = healer->station;
    AUTO_BUFFER ids = {0};
    uint64_t realm = take_realm(healer, &ids);

    if (realm && !(station->owns && realm == station->realm)) {
        AUTO_EXCHANGE exchange = {station, {.kind = ASK_SUSPECT, .realm = realm, .body = buffer_bytes(&ids)}};

        if (route_ask(&exchange) < 0)
            log_warning("cannot report a bad copy to its owner: %s", exchange.error.text);
        return 0;
    }
    for (struct reader in = {buffer_bytes(&ids)}; reader_more(&in) && !station->stopping;) {
        WITH_TURN(healer, false);
        AUTO_MEND mend = {0};

        TRY(fill_batch(station, &mend, &in, error));
        TRY(healer_mend(healer, &mend, error));
    }
    return 0;
}
