#include <errno.h>
#include <string.h>
#include <utlist.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/cluster/deputies.h"
#include "edgefs/fog/failover/shipper_parts.h"
#include "edgefs/net/json.h"

#define ROUND_MS 100

/* A deputy that keeps a write waiting this long is out of sync until it has caught up. */
#define LAG_MS 1500

/* A fog gets its catalog back once its copy has been in sync this long, so one that flaps does not. */
#define HAND_BACK_MS 300000
#define CEDE_PATIENCE_MS 3000

void shipper_review(struct shipper *shipper)
{
    const struct quorum *quorum = &shipper->quorum;
    struct company company = {.settled = INT64_MAX - 1, .alone = quorum->may_be_alone};

    for (const struct courier *courier = shipper->couriers; courier; courier = courier->next) {
        company.alone &= !courier->synced_ms && !courier->ahead;
        company.settled = min_u64(company.settled, courier->following ? courier->at.number : 0);
        if (!courier->following || !(quorum->may_be_alone || edge_set_has(&quorum->counted, courier->fog)))
            continue;
        company.confirmed = max_u64(company.confirmed, courier->at.number);
        company.shipped_tick = max_u64(company.shipped_tick, courier->at.tick);
    }
    shipper->settled = company.settled;
    catalog_set_company(shipper->station->catalog, &company);
    condition_wake(&shipper->changed);
}

int shipper_hear_title(struct shipper *shipper, const struct title *title, struct error *error)
{
    if (!title_supersedes(title, &shipper->title))
        return 0;
    catalog_resign(shipper->station->catalog);
    TRY(members_entitle(shipper->station->members, title, error));
    return error_set(error, -ESTALE, "another fog has taken over");
}

static struct courier *courier_of(const struct shipper *shipper, struct id fog)
{
    struct courier *courier = shipper->couriers;

    while (courier && !id_equal(courier->fog, fog))
        courier = courier->next;
    return courier;
}

static void enlist(struct shipper *shipper, const struct peer *peer)
{
    struct courier *courier = courier_of(shipper, peer->card.id);

    if (!courier) {
        courier = NEW(struct courier);
        *courier = (struct courier){shipper, peer->card.id, .synced_ms = peer->silent ? 0 : clock_ms()};
        LL_APPEND(shipper->couriers, courier);
    }
    courier->doubted |=
        courier->card.incarnation != peer->card.incarnation || courier->was_failed != peer->failed;
    courier->was_failed = peer->failed;
    courier->card = peer->card;
}

/* With the lock held. */
static void dismiss(struct shipper *shipper, struct courier *courier)
{
    LL_DELETE(shipper->couriers, courier);
    courier->dismissed = true;
    condition_wake(&shipper->changed);
    WITHOUT_LOCK(&shipper->lock);

    if (courier->started)
        thread_join(courier->thread);
    free(courier);
}

static void muster(struct shipper *shipper, const struct deputies *deputies)
{
    struct log_state log = catalog_await_log(shipper->station->catalog, 0, 0);
    bool is_overdue = log.unconfirmed_ms && clock_ms() >= log.unconfirmed_ms + LAG_MS;
    struct courier *courier;
    struct courier *next;
    WITH_LOCK(&shipper->lock);

    for (size_t i = 0; i < deputies->count; i++)
        enlist(shipper, deputies->peers[i]);
    LL_FOREACH_SAFE (shipper->couriers, courier, next) {
        if (!deputies_have(deputies, courier->fog))
            dismiss(shipper, courier);
        else if (is_overdue && (!courier->following || courier->at.number <= log.answered))
            courier->synced_ms = 0;
    }
    shipper_review(shipper);
}

static int tend(struct shipper *shipper, const struct circle *circle, struct error *error)
{
    const struct estate *estate = circle_estate_of(circle, shipper->title.realm);

    if (!estate || !title_equal(&estate->title, &shipper->title))
        return 0; /* the station is about to close */
    struct deputies deputies = deputies_of(circle, estate);

    muster(shipper, &deputies);
    TRY(catalog_keep_log(shipper->station->catalog, deputies.count > 0 || !shipper->quorum.may_be_alone,
                         error));
    for (struct courier *courier = shipper->couriers; courier; courier = courier->next) {
        if (!courier->started)
            courier->thread = thread_start("courier", courier_run, courier);
        courier->started = true;
    }
    return 0;
}

static bool has_all(struct shipper *shipper, struct id fog, uint64_t number)
{
    uint64_t deadline_ms = clock_ms() + CEDE_PATIENCE_MS;
    WITH_LOCK(&shipper->lock);

    for (const struct courier *courier; (courier = courier_of(shipper, fog));) {
        if (courier->ahead || (courier->following && courier->at.number >= number))
            return true;
        if (shipper->station->stopping || !condition_wait(&shipper->changed, &shipper->lock, deadline_ms))
            break;
    }
    return false;
}

/* An owner needs no arbiter to give its catalog away. */
static int cede(struct shipper *shipper, const struct card *heir, struct title *title, struct error *error)
{
    struct catalog *catalog = shipper->station->catalog;
    WITH_LOCK(&shipper->recording);
    int result = 0;

    *title = shipper->title;
    title->term++;
    title->owner = heir->id;
    if (!has_all(shipper, heir->id, 0) || !has_all(shipper, heir->id, catalog_seal(catalog, true)))
        result = error_set(error, -EAGAIN, "the copy on fog %s has not caught up yet", heir->name);
    if (result == 0 && shipper->registry.etcd)
        result = quorum_cede(shipper, title, error);
    if (result == 0)
        return members_entitle(shipper->station->members, title, error);
    catalog_seal(catalog, false);
    return result;
}

static bool find_heir(struct shipper *shipper, struct card *heir)
{
    WITH_LOCK(&shipper->lock);

    for (const struct courier *courier = shipper->couriers; courier; courier = courier->next) {
        bool is_home = shipper->title.term > 0 && strcmp(courier->card.name, shipper->title.home) == 0 &&
                       strcmp(shipper->station->name, shipper->title.home) != 0;

        *heir = courier->card;
        if (courier->ahead ||
            (is_home && courier->synced_ms && clock_ms() >= courier->synced_ms + HAND_BACK_MS))
            return true;
    }
    return false;
}

static int work(struct shipper *shipper, const struct circle *circle, struct error *error)
{
    struct card heir;
    struct title title;

    TRY(tend(shipper, circle, error));
    if (find_heir(shipper, &heir))
        return cede(shipper, &heir, &title, error);
    return shipper->registry.etcd && id_is_set(circle->cluster) ? quorum_record(shipper, error) : 0;
}

static void *run(void *argument)
{
    struct shipper *shipper = argument;
    struct station *station = shipper->station;
    bool failing = false;
    struct error error;

    while (!station->stopping) {
        WITH_CIRCLE(circle, station->members);
        int result = work(shipper, circle, &error);
        bool rests = result == 0 && circle->overlay.count == 1;

        if (result < 0 && result != -EINPROGRESS && result != -ESTALE && !failing && !station->stopping)
            log_warning("the catalog of %s: %s", shipper->title.home, error.text);
        failing = result < 0;
        if (!members_await(station->members, circle->version, rests ? NO_DEADLINE : clock_ms() + ROUND_MS))
            break;
    }
    return NULL;
}

void shipper_start(struct station *station, const struct title *title)
{
    struct shipper *shipper = NEW(struct shipper);
    WITH_CIRCLE(circle, station->members);
    struct error error;

    *shipper = (struct shipper){station, *title, {station->stations->etcd, station}};
    mutex_init(&shipper->recording);
    mutex_init(&shipper->lock);
    condition_init(&shipper->changed);
    quorum_load(shipper);
    if (tend(shipper, circle, &error) < 0)
        log_warning("the catalog of %s is not being copied yet: %s", title->home, error.text);
    station->shipper = shipper;
    shipper->thread = thread_start("shipper", run, shipper);
}

void shipper_stop(struct shipper *shipper)
{
    if (!shipper)
        return;
    thread_join(shipper->thread);
    mutex_lock(&shipper->lock);
    for (struct courier *courier = shipper->couriers; courier; courier = courier->next)
        courier->dismissed = true;
    while (shipper->couriers)
        dismiss(shipper, shipper->couriers);
    mutex_unlock(&shipper->lock);
    free(shipper);
}

json_t *shipper_report(struct shipper *shipper)
{
    uint64_t number = catalog_await_log(shipper->station->catalog, 0, 0).number;
    json_t *copies = json_array();
    WITH_LOCK(&shipper->lock);

    for (const struct courier *courier = shipper->couriers; courier; courier = courier->next) {
        bool counts = !shipper->registry.etcd || edge_set_has(&shipper->quorum.counted, courier->fog);
        json_t *copy = json_pack(
            "{ss sb so}", "fog", courier->card.name, "in_sync",
            (int)(courier->following && courier->synced_ms && counts), "entries_behind",
            courier->following ? json_integer((json_int_t)(number - min_u64(number, courier->at.number)))
                               : json_null());

        if (courier->problem.text[0])
            json_set_bytes(copy, "problem", bytes_of(courier->problem.text));
        json_array_append_new(copies, copy);
    }
    return copies;
}

int shipper_answer_wants(struct exchange *exchange)
{
    struct shipper *shipper = exchange->station->shipper;
    WITH_LOCK(&shipper->lock);

    exchange->head.through =
        courier_of(shipper, exchange->ask.node) || edge_set_has(&shipper->quorum.counted, exchange->ask.node);
    return 0;
}

int shipper_answer_cede(struct exchange *exchange)
{
    WITH_CIRCLE(circle, exchange->station->members);
    const struct peer *heir = circle_find(circle, exchange->ask.node);
    struct title title;

    if (!heir)
        return error_set(&exchange->error, -EAGAIN, "the owner has not heard of that fog yet");
    TRY(cede(exchange->station->shipper, &heir->card, &title, &exchange->error));
    title_put(&exchange->text, &title);
    return 0;
}
