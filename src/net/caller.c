#include "edgefs/net/caller.h"

#include <errno.h>

#include "edgefs/base/text.h"

bool caller_may(const struct caller *caller, uint32_t access)
{
    if (caller->role == ROLE_TRUSTED)
        return access != 0;
    return access & 1U << caller->role && (caller->subtree.size == 0 || access & CONFINES);
}

int caller_refuse(const struct caller *caller, uint32_t access, const char *deed, struct error *error)
{
    if (!caller->name)
        return error_set(error, -EACCES, "nobody may %s", deed);
    if (access & 1U << caller->role)
        return error_set(error, -EACCES, "the token %s is confined to %s, and may not %s", caller->name,
                         SHOWN(caller->subtree), deed);
    return error_set(error, -EACCES, "the token %s has the role %s, and may not %s", caller->name,
                     role_name(caller->role), deed);
}
