/* The member list on disk: a checksum, the cluster's id, the titles, then the cards. */
#include <errno.h>

#include "edgefs/base/file.h"
#include "edgefs/fog/cluster/members_parts.h"

int members_save(struct members *members)
{
    AUTO_BUFFER content = {0};
    AUTO_BUFFER titles = {0};

    members_put_titles(members, &titles);
    put_fixed64(&content, 0);
    put_id(&content, members->cluster);
    put_bytes(&content, buffer_bytes(&titles));
    members_put_cards(members, &content);
    store_fixed64(content.data, checksum_short(bytes_after(buffer_bytes(&content), sizeof(uint64_t))));
    members->unsaved = false;
    return file_store(members->config.home->fd, MEMBERS_FILE, buffer_bytes(&content));
}

int members_load(struct members *members, struct error *error)
{
    const struct home *home = members->config.home;
    AUTO_BUFFER content = {0};
    struct card card;
    int result = file_load(home->fd, MEMBERS_FILE, MEMBERS_MAX_BYTES, &content);

    if (result < 0)
        return result == -ENOENT ? 0
                                 : error_system(error, result, "cannot read %s/" MEMBERS_FILE, home->path);
    struct reader in = {buffer_bytes(&content)};
    uint64_t check = get_fixed64(&in);

    in.failed |= check != checksum_short(in.rest);
    members->cluster = get_id(&in);
    members_merge_titles(members, get_bytes(&in));
    while (card_next(&in, &card))
        members_merge(members, &card);
    if (reader_finish(&in) < 0)
        return error_set(error, -EBADMSG,
                         "%s/" MEMBERS_FILE " is damaged; delete it, and the fog learns the list again",
                         home->path);
    return 0;
}
