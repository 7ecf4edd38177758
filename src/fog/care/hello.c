/* Keeps out the clone of an edge, and has every owner audit an edge that asks for it. */
#include "edgefs/net/hello.h"

#include <errno.h>

#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/cluster/canvass.h"
#include "edgefs/fog/edges/errand.h"
#include "edgefs/fog/failover/stations.h"

/* Less than the edge waits for its answer. */
#define RUN_PATIENCE_MS 1000

/* Whether another process answers for this id. One that is up, and merely slow, is still there. */
static bool is_clone(const struct relay *relay, struct id edge, uint64_t run, struct error *error)
{
    struct errand errand;

    errand_begin(&errand, relay, edge, CARGO_RUN_ROUTE, RUN_PATIENCE_MS, 0);
    int result = errand_run(&errand, relay);
    struct reader in = {buffer_bytes(&errand.call.reply)};
    bool taken = result == -ETIMEDOUT ? errand.contact.up : result == 0 && get_uint(&in) != run;

    error_set(error, -EEXIST,
              "edge %s is running with the same id; if this one's directory is a copy of that one's, empty "
              "it and give this edge a name of its own",
              errand.contact.name.text);
    errand_end(&errand, relay, NULL, NULL);
    return taken;
}

void hello_serve(void *context, struct request *request)
{
    struct station *station = context;
    struct reader in = {request_body(request)};
    struct id edge = NO_ID;
    struct error error;
    int result = cargo_get_head(&in, &edge);
    uint64_t run = get_uint(&in);
    bool wants_audit = get_uint_upto(&in, 1);

    if (result < 0 || reader_finish(&in) < 0) {
        request_fail(request, -EBADMSG, "the greeting is malformed, or of another protocol");
    } else if (roster_vouch(station->relay.roster, edge, request_caller(request), &error) < 0) {
        request_fail(request, -EACCES, "%s", error.text);
    } else if (is_clone(&station->relay, edge, run, &error)) {
        request_fail(request, -EEXIST, "%s", error.text);
    } else {
        if (wants_audit)
            healer_wish(station->healer, &station->healer->to_announce, edge);
        request_reply_json(request, 200, json_object());
    }
}

static int wish_audits(struct station *owner, void *context)
{
    struct exchange *exchange = context;
    struct healer *healer = owner->healer;
    struct reader in = {exchange->ask.body};

    while (reader_more(&in))
        healer_wish(healer, &healer->to_audit, get_id(&in));
    return reader_finish(&in) < 0 ? error_set(&exchange->error, -EBADMSG, "the ids are malformed") : 0;
}

int healer_answer_audit(struct exchange *exchange)
{
    return stations_each_owned(exchange->station->stations, wish_audits, exchange);
}

/* A fog that misses this audits the edge with its next sweep. */
void hello_announce(struct healer *healer)
{
    AUTO_BUFFER ids = {0};

    mutex_lock(&healer->lock);
    while (healer->to_announce.count > 0)
        put_id(&ids, healer->to_announce.ids[--healer->to_announce.count]);
    mutex_unlock(&healer->lock);
    if (ids.size == 0)
        return;
    AUTO_CANVASS canvass;

    canvass_ask(&canvass, healer->station, &(struct ask){.kind = ASK_AUDIT, .body = buffer_bytes(&ids)});
}
