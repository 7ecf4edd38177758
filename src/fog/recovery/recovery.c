/*
 * POST /v1/recover begins a trawl, or takes it one step on. The caller drives it, so it stops with the
 * caller.
 */
#include "edgefs/fog/recovery/recovery.h"

#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/recovery/trawl.h"
#include "edgefs/net/json.h"

/* An edge notices a new fog with its next heartbeat, and one that has lost its fog tries every second. */
#define JOINING_MS 1500

/* In the ask's token. */
enum order_flag {
    ORDER_FORCED = 1 << 0,
    ORDER_WITH_LOST = 1 << 1,
};

struct recovery {
    struct station *station;
    char *trove_path;
    uint64_t joined_ms; /* by then, every edge that runs has joined */

    pthread_mutex_t lock; /* guards the rest, and is held for a whole step */
    struct trawl *trawl;
    uint64_t cursor;      /* that takes the next step */
    uint64_t last_cursor; /* that took the last one, which may be asked for again */
    struct buffer last_answer;
};

static void end_trawl(struct recovery *recovery)
{
    trawl_close(TAKE(recovery->trawl));
}

static int begin(struct recovery *recovery, const struct ask *ask, struct error *error)
{
    if (ask->length > TRAWL_RELEASE)
        return error_set(error, -EINVAL, "that is no aim of a recovery");
    const struct trawl_order order = {(enum trawl_aim)ask->length, ask->node, ask->token & ORDER_FORCED,
                                      ask->token & ORDER_WITH_LOST, recovery->joined_ms};

    end_trawl(recovery);
    return trawl_open(recovery->station, recovery->trove_path, &order, &recovery->trawl, error);
}

/* The first answer does no work, so that a request which is sent twice loses no note. */
static int advance(struct recovery *recovery, const struct ask *ask, struct error *error)
{
    AUTO_JSON *answer = NULL;
    int is_last = 0;

    if (ask->offset == 0) {
        TRY(begin(recovery, ask, error));
        answer = json_pack("{ss s[]}", "phase", "waiting", "notes");
    } else if (recovery->trawl && ask->offset == recovery->cursor) {
        is_last = trawl_step(recovery->trawl, &answer, error);
    } else {
        return error_set(error, -EEXIST,
                         "this recovery has ended: its fog has restarted, or another has begun");
    }
    if (is_last != 0)
        end_trawl(recovery);
    TRY(is_last);
    recovery->last_cursor = ask->offset;
    recovery->cursor = is_last ? 0 : id_draw();
    recovery->last_answer.size = 0;
    json_add_text(&recovery->last_answer, answer);
    return 0;
}

int recovery_answer(struct exchange *exchange)
{
    struct recovery *recovery = exchange->station->recovery;
    WITH_LOCK(&recovery->lock);

    if (exchange->ask.offset == 0 || exchange->ask.offset != recovery->last_cursor)
        TRY(advance(recovery, &exchange->ask, &exchange->error));
    buffer_set(&exchange->text, buffer_bytes(&recovery->last_answer));
    exchange->head.through = recovery->cursor;
    return 0;
}

static int read_request(struct request *request, struct ask *ask, struct error *error)
{
    uint64_t first_realm = ask->realm;
    struct bytes value;
    struct bytes realm;
    bool is_dry, is_forced;

    if (request_argument(request, "cursor", &value) &&
        (!bytes_cut(&value, '.', &realm) || text_to_uint(realm, &ask->realm) < 0 ||
         text_to_uint(value, &ask->offset) < 0))
        return error_set(error, -EINVAL, "the cursor is not one that this cluster gave");
    if (request_argument(request, "release", &value)) {
        if (!id_parse(value, &ask->node))
            return error_set(error, -EINVAL, "\"%s\" is not a catalog's id, of 32 hex digits", SHOWN(value));
        ask->length = TRAWL_RELEASE;
    }
    TRY(request_switch(request, "dry_run", &is_dry, error));
    TRY(request_switch(request, "force", &is_forced, error));
    ask->length = is_dry ? TRAWL_SURVEY : ask->length;
    if (is_forced)
        ask->token |= ORDER_FORCED;
    if (ask->realm == first_realm)
        ask->token |= ORDER_WITH_LOST;
    return 0;
}

/* The fog's own catalog comes first, and takes in the pieces of lost ones. Then the others, by number. */
static json_t *next_cursor(const struct exchange *exchange)
{
    const struct station *front = exchange->station;
    WITH_CIRCLE(circle, front->members);
    uint64_t after = exchange->ask.realm == front->realm ? 0 : exchange->ask.realm;
    uint64_t next = UINT64_MAX;

    if (exchange->head.through)
        return json_sprintf("%" PRIu64 ".%" PRIu64, exchange->ask.realm, exchange->head.through);
    for (size_t i = 0; i < circle->estate_count; i++) {
        uint64_t realm = circle->estates[i].title.realm;

        next = realm > after && realm != front->realm ? min_u64(next, realm) : next;
    }
    return next == UINT64_MAX ? json_null() : json_sprintf("%" PRIu64 ".0", next);
}

/* An owner that is away does not keep the others from their turns. */
static json_t *step_of_absence(const struct error *error)
{
    json_t *warning = json_object();

    json_set_bytes(warning, "message", bytes_of(error->text));
    return json_pack("{ss s[] s[o]}", "phase", "done", "notes", "warnings", warning);
}

static void serve_recover(void *context, struct request *request)
{
    struct station *station = context;
    AUTO_EXCHANGE exchange = {station,
                              {.kind = ASK_RECOVER, .realm = station->realm, .wait_ms = WAIT_MAX_MS}};
    int result = read_request(request, &exchange.ask, &exchange.error);

    if (result == 0)
        result = route_ask(&exchange);
    json_t *step = result == -EHOSTUNREACH ? step_of_absence(&exchange.error)
                   : result == 0 ? json_loadb(buffer_text(&exchange.text), exchange.text.size, 0, NULL)
                                 : NULL;

    if (!step) {
        request_fail(request, result < 0 ? result : -EIO, "%s",
                     result < 0 ? exchange.error.text : "the owner's answer is malformed");
        return;
    }
    json_object_set_new(step, "cursor", next_cursor(&exchange));
    request_reply_json(request, 200, step);
}

void recovery_serve(struct station *station)
{
    static const struct route route = {"POST", "/v1/recover", serve_recover, .access = FOR_ADMINS};

    server_route(station->server, &route, 1, station);
}

void recovery_open(struct station *station, const struct home *home, uint64_t heartbeat_ms)
{
    struct recovery *recovery = station->recovery = NEW(struct recovery);

    *recovery =
        (struct recovery){station, text_format("%s/recovery-%" PRIx64 ".db", home->path, station->realm),
                          clock_ms() + heartbeat_ms + JOINING_MS};
    mutex_init(&recovery->lock);
    trove_close(NULL, recovery->trove_path); /* what a crash has left */
    station->strays = strays_open();
}

void recovery_close(struct station *station)
{
    struct recovery *recovery = TAKE(station->recovery);

    if (!recovery)
        return;
    end_trawl(recovery);
    strays_close(TAKE(station->strays));
    buffer_free(&recovery->last_answer);
    free(recovery->trove_path);
    free(recovery);
}
