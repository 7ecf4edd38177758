#include "edgefs/fog/rest/pathway.h"

#include <errno.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/cluster/root_cache.h"

void pathway_free(struct pathway *way)
{
    object_free(&way->dir);
    object_free(&way->target);
    buffer_free(&way->trail);
}

static int walk(struct exchange *exchange, struct txn *txn, struct pathway *way)
{
    const struct ask *ask = &exchange->ask;
    struct bytes rest = ask->name;
    struct bytes name;

    object_load(txn, ROOT_KEY, &way->dir);
    if (rest.size == 0)
        object_load(txn, ROOT_KEY, &way->target);
    while (rest.size) {
        way->below = rest;
        bytes_cut(&rest, '/', &name);
        bool found = object_find_entry(txn, way->dir.key, name, &way->target);
        const struct node_state *state = &way->target.state;

        if (way->dir.key == ROOT_KEY && (found ? node_state_portal(state) : !ask->length))
            return error_set(&exchange->error, ask->length ? -EAGAIN : -EREMOTE,
                             "%s has just moved to another fog; try again", SHOWN(name));
        if (!found || rest.size == 0)
            break;
        if (!object_is_stream(&way->target))
            return error_set(&exchange->error, -ENOTDIR, "%s is not a stream",
                             SHOWN(bytes_slice(ask->name, 0, ask->name.size - rest.size - 1)));
        trail_add(&way->trail, &(struct step){state->id, name, state->mode, state->uid, state->gid});
        object_load(txn, way->target.key, &way->dir);
    }
    return 0;
}

static bool is_path(struct bytes path)
{
    struct bytes name;

    for (bool more = path.size > 0; more;) {
        more = bytes_cut(&path, '/', &name);
        if (!name_is_valid(name))
            return false;
    }
    return true;
}

int pathway_walk(struct exchange *exchange, struct txn *txn, struct pathway *way)
{
    if (exchange->ask.name.size > PATHWAY_MAX_BYTES || !is_path(exchange->ask.name))
        return error_set(&exchange->error, -EINVAL, "that is not a path");
    int result = walk(exchange, txn, way);

    TRY(txn_status(txn, &exchange->error));
    return result;
}

int pathway_find(struct exchange *exchange, struct txn *txn, struct pathway *way)
{
    int result = pathway_walk(exchange, txn, way);

    if (result == -ENOTDIR || (result == 0 && !way->target.key))
        return error_set(&exchange->error, -ENOENT, "there is no %s", SHOWN(exchange->ask.name));
    return result;
}

static int found(struct exchange *exchange, struct bytes top, uint64_t token)
{
    AUTO_EXCHANGE founding = {exchange->station, .ask = {.kind = ASK_FOUND,
                                                         .realm = ROOT_REALM,
                                                         .name = top,
                                                         .token = token ? token : id_draw(),
                                                         .offset = exchange->station->realm}};
    int result = route_ask(&founding);

    if (result < 0)
        return error_set(&exchange->error, result, "the root must grant the name %s: %s", SHOWN(top),
                         founding.error.text);
    exchange->ask.realm = founding.head.through;
    return 0;
}

int pathway_ask(struct exchange *exchange, enum pathway_aim aim, uint64_t token)
{
    struct ask *ask = &exchange->ask;
    struct bytes rest = ask->name;
    struct bytes top;
    int result = aim == PATHWAY_PINNED ? -ENOENT : -EREMOTE;

    bytes_cut(&rest, '/', &top);
    ask->realm = ROOT_REALM;
    for (ask->length = 0; result == -EREMOTE && ask->length <= 1; ask->length++) {
        exchange_free(exchange);
        result = top.size
                     ? root_cache_realm_of(exchange->station, top, ask->length, &ask->realm, &exchange->error)
                     : 0;
        if (result == 0 && (result = route_ask(exchange)) != -EREMOTE)
            return result;
    }
    if (result != -ENOENT || aim == PATHWAY_EXISTING)
        return result;
    ask->realm = ROOT_REALM;
    ask->length = 1;
    if (aim != PATHWAY_BLOCK || rest.size)
        TRY(found(exchange, top, token));
    return route_ask(exchange);
}
