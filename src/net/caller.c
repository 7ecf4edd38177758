#include "edgefs/net/caller.h"

bool caller_may(const struct caller *caller, uint32_t access)
{
    if (caller->role == ROLE_TRUSTED)
        return access != 0;
    return access & 1U << caller->role && (caller->subtree.size == 0 || access & CONFINES);
}
