#include "edgefs/fog/ids.h"

#include <errno.h>
#include <sys/stat.h>

#include "edgefs/fog/fanout.h"
#include "edgefs/fog/lookout.h"
#include "edgefs/fog/object.h"

#define NO_SUCH_BLOCK "no block has the id %s"

struct lookup {
    int result;
    uint64_t realm;
    struct error *error;
};

int ids_answer(struct exchange *exchange)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT block = {0};
    bool found = object_find(&txn, exchange->ask.node, &block) && S_ISREG(block.state.mode) && block.stream;

    TRY(txn_status(&txn, &exchange->error));
    return found ? 0 : error_set(&exchange->error, -ENOENT, NO_SUCH_BLOCK, ID_TEXT(exchange->ask.node));
}

static void take_answer(void *context, size_t fog, const struct exchange *exchange, int status)
{
    struct lookup *lookup = context;

    (void)fog;
    if (status == 0)
        *lookup = (struct lookup){0, exchange->ask.realm, lookup->error};
    else if (status != -ENOENT && lookup->result < 0)
        lookup->result = error_set(lookup->error, status, "%s", exchange->error.text);
}

int ids_locate(struct station *station, struct id block, uint64_t *realm, struct error *error)
{
    WITH_CIRCLE(circle, station->members);
    AUTO_FREE bool *chosen = lookout_choose_for_id(station->lookout, circle, block);
    struct lookup lookup = {error_set(error, -ENOENT, NO_SUCH_BLOCK, ID_TEXT(block)), .error = error};
    const struct fanout fanout = {station,     circle, chosen, {.kind = ASK_HAS_BLOCK, .node = block},
                                  take_answer, &lookup};

    fanout_run(&fanout);

    /* A client may ask for a block the moment that it has its id, which is before the filters can know. */
    if (lookup.result < 0) {
        for (size_t fog = 0; fog < circle->overlay.count; fog++)
            chosen[fog] = !chosen[fog];
        fanout_run(&fanout);
    }
    *realm = lookup.realm;
    return lookup.result;
}
