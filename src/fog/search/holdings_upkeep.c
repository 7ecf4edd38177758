/* The thread that keeps the holdings true to the edges. */
#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/edges/inventory.h"
#include "edgefs/fog/search/holdings_parts.h"

#define ROUND_MS 200 /* lets the puts of a busy writer share one question */
#define RETRY_MS 1000
#define RESET_REST_MS 30000
#define CHECK_PATIENCE_MS 4000

static struct holder *find_holder(struct holdings *holdings, struct id edge)
{
    for (size_t i = 0; i < holdings->holder_count; i++)
        if (id_equal(holdings->holders[i].edge, edge))
            return &holdings->holders[i];
    return NULL;
}

static void list_anew(struct holder *holder)
{
    holder->listed = false;
    holder->cursor = NO_ID;
}

/* H2. */
static void follow_roster(struct holdings *holdings)
{
    struct roster *roster = holdings->station->relay.roster;
    struct contact contact;
    size_t count;
    AUTO_FREE struct id *edges = roster_list(roster, true, &count);

    for (size_t i = 0; i < count; i++)
        if (!find_holder(holdings, edges[i]))
            *PUSH(holdings->holders, holdings->holder_count) = (struct holder){.edge = edges[i]};
    for (size_t i = holdings->holder_count; i-- > 0;) {
        struct holder *holder = &holdings->holders[i];

        if (!roster_contact(roster, holder->edge, &contact) || (contact.remote && contact.up)) {
            holdings_forget(holdings, holder->edge, NO_ID, NO_ID);
            *holder = holdings->holders[--holdings->holder_count];
            continue;
        }
        holder->up = contact.up;
        if (!holder->up)
            list_anew(holder);
    }
}

/* Asks one edge about some doubts, and returns how many it answered for. */
static size_t check_some(struct holdings *holdings, const struct doubt *doubts, size_t count)
{
    const struct relay *relay = &holdings->station->relay;
    AUTO_FREE struct listing *listings = memory_zeroed(count, sizeof(*listings));
    struct errand errand;
    size_t answered = 0;

    errand_begin(&errand, relay, doubts->edge, CARGO_CHECK_ROUTE, CHECK_PATIENCE_MS, 0);
    put_uint(&errand.body, LISTING_LABELS);
    for (size_t i = 0; i < count; i++)
        put_id(&errand.body, doubts[i].piece);
    if (errand_run(&errand, relay) == 0) {
        struct reader in = {buffer_bytes(&errand.call.reply)};

        get_id(&in);
        while (answered < count && listing_next(&in, &listings[answered]))
            answered++;
        holdings_record(holdings, doubts->edge, listings, answered);
    }
    errand_end(&errand, relay, NULL, NULL);
    return answered;
}

static void check_edge(struct holdings *holdings, const struct doubt *doubts, size_t count)
{
    struct holder *holder = find_holder(holdings, doubts->edge);

    if (!holder || !holder->up || (!holder->listed && !id_is_set(holder->cursor)))
        return; /* a listing will cover them */
    for (size_t at = 0; at < count && !holdings->station->stopping;) {
        size_t answered = check_some(holdings, doubts + at, (size_t)min_u64(count - at, CARGO_MAX_PIECES));

        if (answered == 0) {
            list_anew(holder);
            return;
        }
        at += answered;
    }
}

static void settle_doubts(struct holdings *holdings)
{
    mutex_lock(&holdings->noting);
    AUTO_FREE struct doubt *doubts = TAKE(holdings->doubts);
    size_t count = holdings->doubt_count;
    bool overflowed = holdings->overflowed;

    holdings->doubt_count = 0;
    holdings->overflowed = false;
    mutex_unlock(&holdings->noting);

    for (size_t i = 0; overflowed && i < holdings->holder_count; i++)
        list_anew(&holdings->holders[i]);
    if (count == 0)
        return;
    qsort(doubts, count, sizeof(*doubts), edge_id_compare);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && id_equal(doubts[end].edge, doubts[first].edge))
            end++;
        check_edge(holdings, doubts + first, end - first);
    }
}

/* Returns whether it got a page. */
static bool list_page(struct holdings *holdings, struct holder *holder)
{
    AUTO_INVENTORY page = {holder->edge, LISTING_LABELS, .cursor = holder->cursor};
    struct error error;

    if (inventory_turn(&holdings->station->relay, &page, &error) < 0) {
        if (holder->retry_ms == 0)
            log_warning("%s", error.text);
        holder->retry_ms = clock_ms() + RETRY_MS;
        return false;
    }
    holdings_forget(holdings, holder->edge, holder->cursor, page.cursor);
    holdings_record(holdings, holder->edge, page.listings, page.count);
    *holder = (struct holder){holder->edge, .up = true, .listed = page.done, .cursor = page.cursor};
    return true;
}

/* Returns how long to rest, or a failure of the database. */
static int make_round(struct holdings *holdings, bool roster_changed, struct error *error)
{
    uint64_t since_ms = clock_ms();
    bool complete = !roster_awaits_own(holdings->station->relay.roster);
    bool has_more = false;

    if (roster_changed)
        follow_roster(holdings);
    settle_doubts(holdings);
    for (size_t i = 0; i < holdings->holder_count && !holdings->station->stopping; i++) {
        struct holder *holder = &holdings->holders[i];

        if (holder->up && !holder->listed && since_ms >= holder->retry_ms)
            has_more |= list_page(holdings, holder);
        complete &= holder->listed || !holder->up;
    }
    TRY(holdings_conclude(holdings, complete, since_ms, error));
    return has_more ? 0 : ROUND_MS;
}

/* Returns 0 once the fog is stopping. */
static int keep(struct holdings *holdings, struct error *error)
{
    struct roster *roster = holdings->station->relay.roster;
    uint64_t seen = UINT64_MAX;
    int rest_ms;

    holdings->holder_count = 0;
    TRY(holdings_reset(holdings, error));
    do {
        uint64_t changes = roster_changes(roster);

        rest_ms = make_round(holdings, changes != seen, error);
        TRY(rest_ms);
        seen = changes;
    } while (roster_await(roster, seen, clock_ms() + (uint64_t)rest_ms));
    return 0;
}

static bool await_company(struct members *members)
{
    for (;;) {
        WITH_CIRCLE(circle, members);

        if (circle->overlay.count > 1)
            return true;
        if (!members_await(members, circle->version, NO_DEADLINE))
            return false;
    }
}

static void *run(void *argument)
{
    struct holdings *holdings = argument;
    struct members *members = holdings->station->members;
    struct error error;

    holdings->active = await_company(members);
    while (holdings->active && keep(holdings, &error) < 0) {
        log_error("cannot keep the index of the pieces on this fog's edges: %s", error.text);
        if (!members_await(members, UINT64_MAX, clock_ms() + RESET_REST_MS))
            break;
    }
    return NULL;
}

void holdings_start(struct station *station)
{
    struct holdings *holdings = NEW(struct holdings);

    holdings->station = station;
    mutex_init(&holdings->noting);
    mutex_init(&holdings->lock);
    condition_init(&holdings->caught_up);
    station->relay.holdings = holdings;
    holdings->thread = thread_start("holdings", run, holdings);
}

void holdings_stop(struct holdings *holdings)
{
    if (!holdings)
        return;
    thread_join(holdings->thread);
    db_close(holdings->db);
    free(holdings->doubts);
    free(holdings->holders);
    free(holdings);
}
