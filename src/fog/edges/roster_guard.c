/* What tokens mean to the roster: an edge goes by its token's name, and is down once that is revoked. */
#include <errno.h>
#include <string.h>

#include "edgefs/fog/edges/roster_parts.h"

void roster_secure(struct roster *roster, const struct token *token)
{
    client_secure(roster->client, token);
}

int roster_vouch(struct roster *roster, struct id edge, const struct caller *caller, struct error *error)
{
    WITH_LOCK(&roster->lock);
    const struct member *known = roster_locate(roster, edge).member;

    if (caller->name && known && strcmp(known->self.name, caller->name) != 0)
        return error_set(error, -EACCES,
                         "the edge with this id is not called %s; it needs a token of its own name",
                         caller->name);
    return 0;
}

int roster_check_beat(struct roster *roster, const struct heartbeat *beat, const struct caller *caller,
                      struct error *error)
{
    if (caller->name && strcmp(beat->name, caller->name) != 0)
        return error_set(error, -EACCES, "the token %s is good only for the edge of that name", caller->name);
    if (beat->address.is_locked != (caller->name != NULL) ||
        (caller->name && address_socket_name(&beat->address)))
        return error_set(error, -EINVAL, "an edge must serve TLS if, and only if, its fog does");
    return roster_vouch(roster, beat->id, caller, error);
}

void roster_expel(struct roster *roster, bool (*is_revoked)(void *context, uint64_t token), void *context)
{
    WITH_LOCK(&roster->lock);

    for (size_t i = 0; i < roster->count; i++)
        if (roster->members[i].up && is_revoked(context, roster->members[i].token))
            roster_mark_down(roster, &roster->members[i], "its token was revoked");
}
