#include "edgefs/fog/cluster/members.h"
#include "edgefs/net/ask.h"

void members_release_at(const struct circle **held)
{
    struct circle *circle = (struct circle *)*held;

    *held = NULL;
    if (!circle || --circle->holders > 0)
        return;
    for (size_t i = 0; i < circle->overlay.count; i++)
        buffer_free(&circle->peers[i].bulletin);
    free(circle->peers);
    free(circle->estates);
    free(circle);
}

const struct peer *circle_find(const struct circle *circle, struct id fog)
{
    for (size_t i = 0; i < circle->overlay.count; i++)
        if (id_equal(circle->peers[i].card.id, fog))
            return &circle->peers[i];
    return NULL;
}

const struct peer *circle_find_name(const struct circle *circle, struct bytes name, bool latest)
{
    const struct peer *found = NULL;

    for (size_t i = 0; i < circle->overlay.count; i++)
        if (bytes_are(name, circle->peers[i].card.name) && (latest || !found))
            found = &circle->peers[i];
    return found;
}

const struct estate *circle_estate_of(const struct circle *circle, uint64_t realm)
{
    for (size_t i = 0; i < circle->estate_count; i++)
        if (circle->estates[i].title.realm == realm)
            return &circle->estates[i];
    return NULL;
}

const struct peer *circle_owner_of(const struct circle *circle, uint64_t realm)
{
    const struct estate *estate = circle_estate_of(circle, realm);

    return estate ? estate->owner : NULL;
}

uint64_t circle_realm_of(const struct circle *circle, struct id catalog)
{
    return id_equal(catalog, circle->cluster) ? ROOT_REALM : catalog.run;
}

const char *circle_speaker_of(const struct estate *estate)
{
    return estate->owner ? estate->owner->card.name : estate->title.home;
}
