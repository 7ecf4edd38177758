#include "edgefs/placement/overlay.h"

#include "check.h"

#define FOGS_MAX 40

static void the_papers_twelve_fogs_have_two_buddies_and_three_neighbours(void)
{
    const struct overlay overlay = {12, 2};
    const bool failed[12] = {0};
    enum overlay_role roles[12];

    for (size_t self = 0; self < 12; self++) {
        size_t counts[OVERLAY_BUDDY + 1] = {0};

        overlay_roles(&overlay, self, failed, roles);
        for (size_t fog = 0; fog < 12; fog++) {
            counts[roles[fog]]++;
            CHECK_INT(roles[fog] == OVERLAY_BUDDY, fog != self && fog / 3 == self / 3);
        }
        CHECK_INT(counts[OVERLAY_BUDDY], 2);
        CHECK_INT(counts[OVERLAY_NEIGHBOUR], 3);
    }
}

static void check_two_hops(const struct overlay *overlay, size_t self, const bool *failed)
{
    enum overlay_role roles[FOGS_MAX];
    enum overlay_role theirs[FOGS_MAX];
    size_t ways[FOGS_MAX] = {0};

    overlay_roles(overlay, self, failed, roles);
    for (size_t fog = 0; fog < overlay->count; fog++) {
        ways[fog] += roles[fog] != OVERLAY_STRANGER;
        if (roles[fog] != OVERLAY_BUDDY || failed[fog])
            continue;
        overlay_roles(overlay, fog, failed, theirs);
        for (size_t far = 0; far < overlay->count; far++)
            ways[far] += theirs[far] == OVERLAY_NEIGHBOUR;
    }
    for (size_t fog = 0; fog < overlay->count; fog++)
        CHECK(failed[fog] || ways[fog] == 1);
}

static void there_is_one_way_to_every_live_fog_within_two_hops(void)
{
    uint64_t dice = 1;

    for (size_t count = 1; count <= FOGS_MAX; count++) {
        for (uint32_t buddies = 0; buddies < 7; buddies++) {
            bool failed[FOGS_MAX];

            for (size_t fog = 0; fog < count; fog++) {
                dice = dice * 6364136223846793005U + 1442695040888963407U;
                failed[fog] = dice >> 62 == 0;
            }
            for (size_t self = 0; self < count; self++)
                check_two_hops(&(struct overlay){count, buddies}, self, failed);
        }
    }
}

static void a_newcomer_moves_nobody(void)
{
    for (size_t count = 1; count < FOGS_MAX; count++)
        for (size_t fog = 0; fog < count; fog++)
            CHECK_INT(overlay_column_of(&(struct overlay){count, 3}, fog),
                      overlay_column_of(&(struct overlay){count + 1, 3}, fog));
}

SUITE(CASE(the_papers_twelve_fogs_have_two_buddies_and_three_neighbours),
      CASE(there_is_one_way_to_every_live_fog_within_two_hops), CASE(a_newcomer_moves_nobody))
