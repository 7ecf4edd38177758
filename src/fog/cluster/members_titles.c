/* Who owns which realm, and which fogs have been removed. Both spread and are kept with the member list. */
#include <string.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/cluster/members_parts.h"

static struct title *find_title(const struct members *members, uint64_t realm)
{
    for (size_t i = 0; i < members->title_count; i++)
        if (members->titles[i].realm == realm)
            return &members->titles[i];
    return NULL;
}

static int by_realm(const void *left, const void *right)
{
    uint64_t a = ((const struct title *)left)->realm;
    uint64_t b = ((const struct title *)right)->realm;

    return (a > b) - (a < b);
}

static void merge_title(struct members *members, const struct title *title)
{
    struct title *known = find_title(members, title->realm);

    if (title->term == 0 || (known ? !title_supersedes(title, known) : members->title_count == TITLES_MAX))
        return;
    *(known ? known : PUSH(members->titles, members->title_count)) = *title;
    qsort(members->titles, members->title_count, sizeof(*members->titles), by_realm);
    members->unsaved = members->outdated = true;
}

void members_merge_titles(struct members *members, struct bytes titles)
{
    struct title title;

    for (struct reader in = {titles}; reader_more(&in) && title_get(&in, &title);)
        merge_title(members, &title);
}

void members_put_titles(const struct members *members, struct buffer *out)
{
    for (size_t i = 0; i < members->title_count; i++)
        title_put(out, &members->titles[i]);
}

struct card *members_find_removed(const struct members *members, struct id fog)
{
    for (size_t i = 0; i < members->removed_count; i++)
        if (id_equal(members->removed[i].id, fog))
            return &members->removed[i];
    return NULL;
}

void members_bury(struct members *members, const struct card *card)
{
    struct fellow *fellow = members_find(members, card->id);
    struct card *grave = members_find_removed(members, card->id);

    if (!grave && members->removed_count == FOGS_MAX)
        grave = members->removed; /* the fog that loses its grave is merely down again */
    *(grave ? grave : PUSH(members->removed, members->removed_count)) = *card;
    if (fellow) {
        log_info("fog %s is removed", card->name);
        buffer_free(&fellow->peer.bulletin);
        *fellow = members->fellows[--members->count];
    }
    members_reorder(members);
}

static bool owns_any(const struct members *members, const struct card *card)
{
    for (size_t i = 0; i < members->title_count; i++)
        if (id_equal(members->titles[i].owner, card->id))
            return true;
    const struct title *own = find_title(members, card->realm);

    return !own || !id_is_set(own->owner);
}

static bool is_replaced(const struct members *members, const struct peer *old)
{
    for (size_t i = 0; old->lost && i < members->count; i++) {
        const struct peer *peer = &members->fellows[i].peer;

        if (peer->up && peer->card.joined > old->card.joined && strcmp(peer->card.name, old->card.name) == 0)
            return !owns_any(members, &old->card);
    }
    return false;
}

void members_bury_replaced(struct members *members)
{
    for (size_t i = members->count; i-- > 0;) {
        struct card card = members->fellows[i].peer.card;

        card.removed = true;
        if (is_replaced(members, &members->fellows[i].peer))
            members_bury(members, &card);
    }
}

void members_survey(const struct members *members, struct circle *circle)
{
    for (size_t i = 0; i < circle->overlay.count; i++) {
        const struct card *card = &circle->peers[i].card;
        struct title first = {card->realm, 0, card->id};

        memcpy(first.home, card->name, sizeof(first.home));
        if (!find_title(members, card->realm))
            *PUSH(circle->estates, circle->estate_count) = (struct estate){first, &circle->peers[i]};
    }
    for (size_t i = 0; i < members->title_count; i++)
        *PUSH(circle->estates, circle->estate_count) =
            (struct estate){members->titles[i], circle_find(circle, members->titles[i].owner)};
}

static int conclude(struct members *members, struct error *error)
{
    members->unsaved |= members->save_result < 0;
    if (members->unsaved)
        members_review(members);
    return members->save_result < 0
               ? error_system(error, members->save_result, "fog %s cannot save its members",
                              members->config.self.name)
               : 0;
}

int members_entitle(struct members *members, const struct title *title, struct error *error)
{
    WITH_LOCK(&members->lock);

    if (title->term == 0)
        return 0;
    merge_title(members, title);
    return conclude(members, error);
}

int members_learn(struct members *members, const struct card *card, struct error *error)
{
    WITH_LOCK(&members->lock);

    if (card->joined > 0 && !id_equal(card->id, members->config.self.id))
        members_merge(members, card);
    return conclude(members, error);
}
