/*
 * Runs the real overlay, filters and heartbeat encoding for a large cluster, on a made-up clock, and prints
 * the figures of docs/simulation.md. Every fog stores and writes. Only those of the first row poll and
 * search, since all rows are alike and each such fog holds the filters of all.
 */
#include <inttypes.h>
#include <stdio.h>

#include "edgefs/base/props.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/search/atlas.h"

#define FOGS 200
#define COLUMNS 3
#define HEARTBEAT_MS 5000
#define POLL_PAUSE_MS 100
#define STEP_MS 50
#define PHASE_S 30
#define SEARCHES 3000

struct line {
    bool open;
    uint64_t started_ms;
    struct buffer request;
};

struct fog {
    struct peer peers[FOGS];
    struct circle circle;
    struct atlas *atlas;
    struct synopsis *synopsis;
    uint64_t blocks;
    struct line lines[FOGS];
};

struct world {
    uint64_t seed, draws, now_ms;
    uint64_t bytes, polls, largest_bytes;
    struct fog fogs[FOGS];
};

static uint64_t scatter(const struct world *world, uint64_t first, uint64_t second)
{
    const uint64_t all[] = {world->seed, first, second};

    return checksum_short(bytes_at(all, sizeof(all)));
}

static uint64_t draw(struct world *world, uint64_t below)
{
    return scatter(world, FOGS, world->draws++) % below;
}

static struct moment at_fog(const struct world *world, size_t fog)
{
    return (struct moment){&world->fogs[fog].circle, world->now_ms};
}

/* Both the name of a block and the value of its one property. */
static char *word_of(const struct world *world, size_t fog, uint64_t block)
{
    return text_format("w%016" PRIx64, scatter(world, fog, block));
}

static void add_block(struct world *world, size_t number, struct buffer *change)
{
    struct fog *fog = &world->fogs[number];
    AUTO_FREE char *word = word_of(world, number, fog->blocks++);
    const struct query_subject subject = {bytes_of(word), .size = 4096, .seq = (int64_t)fog->blocks,
                                          .time_ns = (int64_t)world->now_ms * 1000000};
    AUTO_BUFFER props = {0};

    props_set(&props, bytes_of("tag"), bytes_of(word));
    synopsis_add_props(fog->synopsis, buffer_bytes(&props), change);
    synopsis_add_subject(fog->synopsis, &subject, change);
    synopsis_add_id(fog->synopsis, (struct id){scatter(world, number, UINT64_MAX), fog->blocks}, change);
}

static void start_fog(struct world *world, size_t number, uint64_t blocks)
{
    struct fog *fog = &world->fogs[number];
    const bool failed[FOGS] = {0};
    enum overlay_role roles[FOGS];

    fog->circle = (struct circle){{world->seed, 1}, {FOGS, COLUMNS - 1}, fog->peers, number, .digest = 1};
    overlay_roles(&fog->circle.overlay, number, failed, roles);
    for (size_t i = 0; i < FOGS; i++) {
        uint64_t run = scatter(world, i, UINT64_MAX);
        fog->peers[i] = (struct peer){
            {{run, run}, 1, i + 1, run, COLUMNS - 1, "fog-123", {"192.0.2.123:7070"}}, roles[i], true};
    }
    fog->atlas = atlas_open(HEARTBEAT_MS, (uint32_t)draw(world, UINT32_MAX));
    fog->synopsis = synopsis_draft(&fog->circle.overlay, NULL);
    while (fog->blocks < blocks)
        add_block(world, number, NULL);
    synopsis_settle(fog->synopsis, &fog->circle.overlay, NULL);
    atlas_publish(fog->atlas, at_fog(world, number), fog->synopsis);
}

static void send_pulse(struct world *world, size_t from, struct bytes topic, struct buffer *out)
{
    const struct fog *fog = &world->fogs[from];

    out->size = 0;
    pulse_put(out, &(struct pulse){fog->circle.cluster, fog->peers[from].card, fog->circle.digest,
                                   .wait_ms = HEARTBEAT_MS, .topic = topic});
    world->bytes += out->size;
    world->largest_bytes = max_u64(world->largest_bytes, out->size);
}

static struct bytes topic_of(const struct buffer *encoded)
{
    struct pulse pulse;

    if (pulse_get(buffer_bytes(encoded), &pulse) < 0)
        abort();
    return pulse.topic;
}

static void tend_line(struct world *world, size_t asker, size_t teller)
{
    struct fog *fog = &world->fogs[asker];
    struct line *line = &fog->lines[teller];
    const struct peer *peer = &fog->peers[teller];
    bool as_buddy = peer->role == OVERLAY_BUDDY;
    AUTO_BUFFER topic = {0};
    AUTO_BUFFER answer = {0};

    if (!line->open && world->now_ms >= line->started_ms + POLL_PAUSE_MS) {
        atlas_ask(fog->atlas, at_fog(world, asker), peer->card.id, as_buddy, &topic);
        send_pulse(world, asker, buffer_bytes(&topic), &line->request);
        line->open = true;
        line->started_ms = world->now_ms;
        topic.size = 0;
    }
    if (!line->open || (!atlas_tell(world->fogs[teller].atlas, at_fog(world, teller), as_buddy,
                                    topic_of(&line->request), &topic) &&
                        world->now_ms < line->started_ms + HEARTBEAT_MS))
        return;
    send_pulse(world, teller, buffer_bytes(&topic), &answer);
    atlas_hear(fog->atlas, at_fog(world, asker), peer->card.id, as_buddy, topic_of(&answer));
    line->open = false;
    world->polls++;
}

/* The first `writers` fogs each write a block a second, on average. */
static void run_phase(struct world *world, size_t writers, const char *title)
{
    world->bytes = world->polls = world->largest_bytes = 0;
    for (int step = 0; step < PHASE_S * 1000 / STEP_MS; step++) {
        world->now_ms += STEP_MS;
        for (size_t fog = 0; fog < FOGS; fog++) {
            AUTO_BUFFER change = {0};

            if (fog < writers && draw(world, 1000) < STEP_MS) {
                add_block(world, fog, &change);
                atlas_amend(world->fogs[fog].atlas, at_fog(world, fog), buffer_bytes(&change));
            }
            atlas_vouch(world->fogs[fog].atlas, at_fog(world, fog), world->now_ms);
        }
        for (size_t asker = 0; asker < COLUMNS; asker++)
            for (size_t teller = 0; teller < FOGS; teller++)
                if (world->fogs[asker].peers[teller].role >= OVERLAY_NEIGHBOUR)
                    tend_line(world, asker, teller);
    }
    /* A fog answers as many polls as it makes, so this is what it sends, and also what it receives. */
    printf("%-22s %8" PRIu64 " bytes and %5.1f polls per fog per second; largest pulse %" PRIu64 " bytes\n",
           title, world->bytes / COLUMNS / PHASE_S, (double)world->polls / COLUMNS / PHASE_S,
           world->largest_bytes);
}

/* Looks for single blocks by a key, or by id if that is NULL. Returns how many a filter hid. */
static uint64_t run_searches(struct world *world, const char *key)
{
    uint64_t asked = 0;
    uint64_t hidden = 0;

    for (int i = 0; i < SEARCHES; i++) {
        size_t asker = (size_t)draw(world, COLUMNS);
        size_t owner = COLUMNS + (size_t)draw(world, FOGS - COLUMNS);
        uint64_t block = draw(world, world->fogs[owner].blocks);
        struct id id = {scatter(world, owner, UINT64_MAX), block + 1};
        AUTO_FREE char *word = word_of(world, owner, block);
        AUTO_FREE char *text = text_format("%s=%s", key ? key : "tag", word);
        AUTO_QUERY *query = NULL;
        struct error error;

        if (query_parse(bytes_of(text), 0, &query, &error) < 0)
            abort();
        for (size_t fog = 0; fog < FOGS; fog++) {
            const struct synopsis *synopsis = atlas_look(world->fogs[asker].atlas, at_fog(world, asker), fog);
            bool maybe =
                !synopsis || (key ? synopsis_may_match(synopsis, query) : synopsis_may_have_id(synopsis, id));

            asked += maybe && fog != asker;
            hidden += !maybe && fog == owner;
        }
    }
    printf("search by %-12s %8.2f fogs asked; %" PRIu64 " of %d blocks missed\n", key ? key : "id",
           (double)asked / SEARCHES, hidden, SEARCHES);
    return hidden;
}

static void stop_fog(struct fog *fog)
{
    for (size_t i = 0; i < FOGS; i++)
        buffer_free(&fog->lines[i].request);
    synopsis_free_at(&fog->synopsis);
    atlas_close(fog->atlas);
}

int main(int argc, char **argv)
{
    AUTO_FREE struct world *world = NEW(struct world);
    uint64_t blocks;

    if (argc != 3 || text_to_uint(bytes_of(argv[1]), &world->seed) < 0 ||
        text_to_uint(bytes_of(argv[2]), &blocks) < 0 || blocks == 0) {
        (void)fputs("usage: simulate-search SEED BLOCKS_PER_FOG\n", stderr);
        return 2;
    }
    for (size_t fog = 0; fog < FOGS; fog++)
        start_fog(world, fog, blocks);
    printf("%d fogs of %" PRIu64 " blocks: each holds %.1f MiB of filters\n", FOGS, blocks,
           (double)synopsis_bytes(world->fogs[0].synopsis) * FOGS / MIB);
    run_phase(world, 0, "starting");
    run_phase(world, 20, "20 fogs writing");
    run_phase(world, FOGS, "all fogs writing");
    run_phase(world, 0, "just after");
    run_phase(world, 0, "idle");
    uint64_t hidden = run_searches(world, "tag");

    hidden += run_searches(world, "name");
    hidden += run_searches(world, NULL);
    for (size_t fog = 0; fog < FOGS; fog++)
        stop_fog(&world->fogs[fog]);
    return hidden > 0;
}
