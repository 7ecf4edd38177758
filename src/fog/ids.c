#include "edgefs/fog/ids.h"

#include <errno.h>

#include "edgefs/fog/route.h"

int ids_locate(struct station *station, struct id block, uint64_t *realm, struct error *error)
{
    WITH_CIRCLE(circle, station->members);
    int result = error_set(error, -ENOENT, "no block has the id %s", ID_TEXT(block));

    for (size_t i = 0; i < circle->overlay.count; i++) {
        AUTO_EXCHANGE exchange = {station,
                                  {.kind = ASK_STAT, .realm = circle->peers[i].card.realm, .node = block}};
        int found = route_ask(&exchange);

        *realm = exchange.ask.realm;
        if (found == 0)
            return 0;
        if (found != -ENOENT)
            result = error_set(error, found, "%s", exchange.error.text);
    }
    return result;
}
