#include "edgefs/fog/cluster/deputies.h"

bool deputies_have(const struct deputies *deputies, struct id fog)
{
    for (size_t i = 0; i < deputies->count; i++)
        if (id_equal(deputies->peers[i]->card.id, fog))
            return true;
    return false;
}

static void add(struct deputies *deputies, const struct peer *peer)
{
    if (deputies->count < DEPUTIES_MAX && !deputies_have(deputies, peer->card.id))
        deputies->peers[deputies->count++] = peer;
}

static void add_column(struct deputies *deputies, const struct circle *circle, size_t owner, size_t column)
{
    for (size_t nth = 0, fog;
         (fog = overlay_candidate(&circle->overlay, owner, column, nth)) != OVERLAY_NOBODY; nth++) {
        const struct peer *peer = &circle->peers[fog];

        if (nth == 0 || peer->up)
            add(deputies, peer);
        if (!peer->lost)
            return;
    }
}

struct deputies deputies_of(const struct circle *circle, const struct estate *estate)
{
    const struct peer *home = circle_find_name(circle, bytes_of(estate->title.home), true);
    struct deputies deputies = {0};

    if (!estate->owner)
        return deputies;
    size_t owner = (size_t)(estate->owner - circle->peers);

    if (estate->title.term > 0 && home && home != estate->owner)
        add(&deputies, home);
    for (size_t column = 0; column < overlay_columns(&circle->overlay); column++)
        if (column != overlay_column_of(&circle->overlay, owner))
            add_column(&deputies, circle, owner, column);
    return deputies;
}
