/* Fog 0 polls its buddy, fog 1, which polls its neighbours: the other odd fogs. */
#include "edgefs/fog/search/atlas.h"

#include "check.h"

#define FOGS 400
#define HEARTBEAT_MS 10000

struct world {
    struct peer peers[FOGS];
    struct atlas *atlases[FOGS];
    struct circle circle;
    uint64_t now_ms;
    size_t asked_bytes, told_bytes; /* in the last poll */
};

static void world_close(struct world **world)
{
    for (size_t fog = 0; fog < FOGS; fog++)
        atlas_close((*world)->atlases[fog]);
    free(*world);
}

static struct moment at_fog(struct world *world, size_t fog)
{
    const bool failed[FOGS] = {0};
    enum overlay_role roles[FOGS];

    world->circle.self = fog;
    overlay_roles(&world->circle.overlay, fog, failed, roles);
    for (size_t i = 0; i < FOGS; i++)
        world->peers[i].role = roles[i];
    return (struct moment){&world->circle, world->now_ms};
}

/* Returns whether the answer was news. */
static bool poll_fog(struct world *world, size_t asker, size_t teller)
{
    struct id id = world->peers[teller].card.id;
    bool as_buddy = asker % 2 != teller % 2;
    AUTO_BUFFER asked = {0};
    AUTO_BUFFER told = {0};

    atlas_vouch(world->atlases[teller], at_fog(world, teller), world->now_ms);
    atlas_ask(world->atlases[asker], at_fog(world, asker), id, as_buddy, &asked);
    bool is_news =
        atlas_tell(world->atlases[teller], at_fog(world, teller), as_buddy, buffer_bytes(&asked), &told);

    atlas_hear(world->atlases[asker], at_fog(world, asker), id, as_buddy, buffer_bytes(&told));
    world->asked_bytes = asked.size;
    world->told_bytes = told.size;
    return is_news;
}

/* Returns the bytes that the asker was told, until there was no more news. */
static size_t settle(struct world *world, size_t asker, size_t teller)
{
    size_t bytes = 0;

    for (int polls = 0; poll_fog(world, asker, teller); polls++) {
        CHECK(polls < 4);
        bytes += world->told_bytes;
    }
    return bytes;
}

static struct synopsis *small_synopsis(const struct world *world)
{
    struct synopsis *synopsis = synopsis_draft(&world->circle.overlay, NULL);

    synopsis_settle(synopsis, &world->circle.overlay, NULL);
    return synopsis;
}

static struct world *world_open(void)
{
    struct world *world = NEW(struct world);

    world->circle = (struct circle){.overlay = {FOGS, 1}, .peers = world->peers, .digest = 1};
    AUTO_SYNOPSIS *empty = small_synopsis(world);

    for (size_t fog = 0; fog < FOGS; fog++) {
        world->peers[fog].card.id = (struct id){fog + 1, 1};
        world->atlases[fog] = atlas_open(HEARTBEAT_MS, (uint32_t)fog);
        atlas_publish(world->atlases[fog], at_fog(world, fog), empty);
    }
    for (size_t fog = 3; fog < FOGS; fog += 2)
        settle(world, 1, fog);
    settle(world, 0, 1);
    return world;
}

static void add_ids(struct world *world, size_t fog, uint64_t first, uint64_t count)
{
    AUTO_SYNOPSIS *synopsis = small_synopsis(world);
    AUTO_BUFFER change = {0};

    for (uint64_t serial = first; serial < first + count; serial++)
        synopsis_add_id(synopsis, (struct id){7, serial}, &change);
    atlas_amend(world->atlases[fog], at_fog(world, fog), buffer_bytes(&change));
}

static const struct synopsis *look(struct world *world, size_t fog)
{
    return atlas_look(world->atlases[0], at_fog(world, 0), fog);
}

static void only_the_change_travels(void)
{
    AUTO(world_close) struct world *world = world_open();

    CHECK(!poll_fog(world, 0, 1) && world->asked_bytes + world->told_bytes < 64);
    CHECK(look(world, 5) && !synopsis_may_have_id(look(world, 5), (struct id){7, 1}));
    add_ids(world, 5, 1, 1);
    CHECK(settle(world, 1, 5) < 64 && settle(world, 0, 1) < 128);
    CHECK(synopsis_may_have_id(look(world, 5), (struct id){7, 1}));
    CHECK(!poll_fog(world, 0, 1) && world->asked_bytes + world->told_bytes < 64);
}

static void a_fog_far_behind_gets_the_whole(void)
{
    AUTO(world_close) struct world *world = world_open();

    for (uint64_t first = 0; first < 3000; first += 100)
        add_ids(world, 1, first, 100);
    CHECK(settle(world, 0, 1) < 5 * KIB);
    for (uint64_t serial = 0; serial < 3000; serial++)
        CHECK(synopsis_may_have_id(look(world, 1), (struct id){7, serial}));
}

/* A2 */
static void a_stand_in_goes_on_from_there(void)
{
    AUTO(world_close) struct world *world = world_open();

    settle(world, 3, 5);
    add_ids(world, 5, 1, 1);
    settle(world, 1, 5);
    settle(world, 0, 1);
    settle(world, 0, 3);
    CHECK(!look(world, 5)); /* the stand-in knows less than fog 0 does */
    add_ids(world, 5, 2, 1);
    settle(world, 3, 5);
    CHECK(settle(world, 0, 3) < 128 && synopsis_may_have_id(look(world, 5), (struct id){7, 2}));
}

/* A1 and A3 */
static void what_is_not_vouched_for_rules_nothing_out(void)
{
    AUTO(world_close) struct world *world = world_open();

    CHECK(!look(world, 2));
    world->now_ms += 2000;
    CHECK(look(world, 1) && !look(world, 5));
    CHECK(poll_fog(world, 0, 1) && look(world, 5));

    world->peers[5].failed = true;
    settle(world, 0, 1);
    world->peers[5].failed = false; /* only the buddy knew */
    CHECK(!look(world, 5) && look(world, 7));

    world->circle.digest++;
    CHECK(!look(world, 1) && !look(world, 7));
    CHECK(settle(world, 1, 7) + settle(world, 0, 1) < 256 && look(world, 7) && !look(world, 9));

    world->now_ms += 3 * (uint64_t)HEARTBEAT_MS;
    CHECK(!look(world, 1));
}

SUITE(CASE(only_the_change_travels), CASE(a_fog_far_behind_gets_the_whole),
      CASE(a_stand_in_goes_on_from_there), CASE(what_is_not_vouched_for_rules_nothing_out))
