#include "edgefs/fs/permit.h"

#include <errno.h>

#include "edgefs/net/subtree.h"
#include "edgefs/net/token.h"
#include "edgefs/net/trail.h"

static bool admits(const struct grant *grant, const struct record *record, struct bytes trail)
{
    AUTO_BUFFER path = {0};

    trail_add_path(&path, trail);
    return trail.size == 0 ||
           subtree_admits(record, subtree_reach(bytes_of(grant->subtree), buffer_bytes(&path)));
}

int permit_record(const struct fs *fs, const struct record *record, node_key node)
{
    const struct token *token = fs->config->fogs.token;

    if (token && token->grant.role == ROLE_READER)
        return -EROFS;
    if (!token || !token->grant.subtree[0])
        return 0;
    return node != ROOT_NODE && admits(&token->grant, record, record->trail) &&
                   admits(&token->grant, record, record->from)
               ? 0
               : -EACCES;
}
