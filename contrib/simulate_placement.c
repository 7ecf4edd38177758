/*
 * Fills a made-up cluster with blocks, by the real overlay, summaries, offers and planner, and prints the
 * figures of docs/simulation.md. It exits 1 if any block misses its target or has two copies in a partition.
 */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "edgefs/fog/edges/plan.h"
#include "edgefs/placement/lot.h"
#include "edgefs/placement/odds.h"
#include "edgefs/placement/overlay.h"
#include "simulate_failures.h"

#define FULL_PERCENT 80
#define WRITES_PER_HEARTBEAT 5 /* by each fog */
#define BUDDIES 2
#define SIZE_COUNT 3
#define SMALLEST_BYTES (128 * MIB)

static const double targets[] = {0.99, 0.999, 0.9999};

static const struct argument {
    const char *name;
    uint64_t fallback, least, most;
} arguments[] = {
    {"FOGS", 200, 1, 1000},         {"EDGES_PER_FOG", 50, 1, 1000}, {"SEED", 1, 0, UINT32_MAX},
    {"SCATTER", 0, 0, SCATTER_MAX}, {"BLOCK_KIB", 4096, 64, 4096},
};

struct fog {
    struct candidate *edges;
    struct summary told[2];   /* at the last heartbeat, and at the one before */
    enum overlay_role *roles; /* what the others are to it */
};

struct tally {
    uint64_t blocks, copies, below_target, crowded;
};

struct world {
    size_t fog_count, edge_count; /* the second is for each fog */
    struct fog *fogs;
    struct candidate *edges; /* the serial of an edge's id is its index */
    uint64_t seed, block_bytes, capacity_bytes, used_bytes, offer_count;
    struct seating seating;
    struct placed *blocks;
    size_t block_count;
    struct tally tallies[COUNT_OF(targets)];
};

static size_t roll(struct world *world, size_t sides)
{
    return (size_t)(lot_draw(&world->seed) * (double)sides);
}

/* Sites differ, and so do the edges of a site: reliabilities run from 0.80 to 0.99. Sites join one by one. */
static void build(struct world *world)
{
    struct overlay overlay = {world->fog_count, BUDDIES};
    AUTO_FREE bool *failed = memory_zeroed(world->fog_count, sizeof(*failed));

    world->fogs = memory_zeroed(world->fog_count, sizeof(*world->fogs));
    world->edges = memory_zeroed(world->fog_count * world->edge_count, sizeof(*world->edges));
    for (size_t i = 0; i < world->fog_count; i++) {
        struct fog *fog = &world->fogs[i];
        size_t least_percent = 80 + roll(world, 10);

        fog->edges = world->edges + i * world->edge_count;
        fog->roles = memory_zeroed(world->fog_count, sizeof(*fog->roles));
        overlay_roles(&overlay, i, failed, fog->roles);
        for (size_t j = 0; j < world->edge_count; j++) {
            uint64_t number = i * world->edge_count + j;
            double reliability = (double)(least_percent + roll(world, 11)) / 100;
            fog->edges[j] = (struct candidate){
                {1, number}, number, reliability, 0, SMALLEST_BYTES << roll(world, SIZE_COUNT), i + 1};
            world->capacity_bytes += fog->edges[j].free_bytes;
            *PUSH(world->seating.seats, world->seating.count) =
                (struct copyset_seat){fog->edges[j], number, true};
        }
    }
}

static void beat(struct world *world)
{
    for (struct fog *fog = world->fogs; fog < world->fogs + world->fog_count; fog++) {
        fog->told[1] = fog->told[0];
        fog->told[0] = summary_of(fog->edges, world->edge_count);
    }
}

static struct prospect *ask(void *context, const uint64_t *keys, size_t key_count, bool patient,
                            size_t *count)
{
    struct world *world = context;
    struct prospect *offered = memory_zeroed(key_count * OFFER_MAX_EDGES, sizeof(*offered));
    AUTO_FREE struct candidate *edges = memory_zeroed(world->edge_count, sizeof(*edges));

    (void)patient;
    *count = 0;
    world->offer_count += key_count;
    for (size_t i = 0; i < key_count; i++) {
        for (size_t j = 0; j < world->edge_count; j++)
            edges[j] = world->fogs[keys[i] - 1].edges[j];
        for (size_t j = summary_offer(edges, world->edge_count); j-- > 0;)
            offered[(*count)++].edge = edges[j];
    }
    return offered;
}

static bool find(void *context, struct id edge, struct prospect *prospect)
{
    *prospect = (struct prospect){((const struct world *)context)->edges[edge.serial]};
    return id_is_set(edge);
}

/* What a fog hears by way of a buddy is a heartbeat older than the rest. */
static struct lineup lineup_of(struct world *world, const struct fog *fog)
{
    struct lineup lineup = {world->edge_count,
                            memory_zeroed(world->edge_count, sizeof(struct prospect)),
                            1,
                            memory_zeroed(world->fog_count, sizeof(struct partition)),
                            {ask, find, world},
                            seating_source(&world->seating)};

    for (size_t i = 0; i < world->edge_count; i++) {
        lineup.edges[i].edge = fog->edges[i];
        lineup.edges[i].edge.partition = OWN_PARTITION;
    }
    lineup.partitions[0] = (struct partition){OWN_PARTITION, fog->told[0]};
    for (size_t i = 0; i < world->fog_count; i++)
        if (fog->roles[i] != OVERLAY_SELF)
            lineup.partitions[lineup.partition_count++] =
                (struct partition){i + 1, world->fogs[i].told[fog->roles[i] == OVERLAY_STRANGER]};
    return lineup;
}

/* It is judged by the true reliabilities, not by what the planner says. */
static void store(struct world *world, const struct edge_set *set, size_t target)
{
    struct tally *tally = &world->tallies[target];
    bool crowded = false;
    double loss = 1;

    for (uint32_t i = 0; i < set->count; i++) {
        struct candidate *edge = &world->edges[set->edges[i].serial];
        edge->free_bytes -= world->block_bytes;
        edge->used_bytes += world->block_bytes;
        loss *= 1 - edge->reliability;
        crowded |= i > 0 && edge->partition == world->edges[set->edges[i - 1].serial].partition;
    }
    world->used_bytes += set->count * world->block_bytes;
    *PUSH(world->blocks, world->block_count) = (struct placed){*set, targets[target]};
    tally->blocks++;
    tally->copies += set->count;
    tally->below_target += !odds_meet(loss, targets[target]);
    tally->crowded += crowded;
}

/* Half of the writers are on an edge. Returns whether the block found room. */
static bool write_block(struct world *world)
{
    const struct fog *fog = &world->fogs[roll(world, world->fog_count)];
    struct id local = roll(world, 2) ? fog->edges[roll(world, world->edge_count)].id : NO_ID;
    size_t target = roll(world, COUNT_OF(targets));
    struct parcel parcel = {.policy = policy_default(2)};
    struct progress progress = {&parcel, world->block_bytes, &parcel.home};
    struct planner *planner = planner_open(lineup_of(world, fog), local, roll(world, UINT32_MAX));

    parcel.policy.reliability = targets[target];
    planner_place(planner, &progress);
    planner_close(planner);
    store(world, &progress.goal, target);
    return parcel.status == 0;
}

static bool fill(struct world *world, uint32_t percent)
{
    while (world->used_bytes * 100 < world->capacity_bytes * percent) {
        if (world->block_count % (WRITES_PER_HEARTBEAT * world->fog_count) == 0)
            beat(world);
        if (!write_block(world))
            return false;
    }
    printf("| %" PRIu32 "%% ", percent);
    failures_report(&world->seating, world->edges, world->blocks, world->block_count, world->block_bytes,
                    world->seed);
    return true;
}

static int by_reliability(const void *a, const void *b)
{
    double left = ((const struct candidate *)a)->reliability;
    double right = ((const struct candidate *)b)->reliability;

    return (left > right) - (left < right);
}

/* On the best edges, or on the worst, which a fixed count must allow for. They are sorted. */
static unsigned copies_needed(const struct world *world, double target, bool on_the_best)
{
    size_t count = world->fog_count * world->edge_count;
    unsigned copies = 0;

    for (double loss = 1; copies < count && (copies < 2 || !odds_meet(loss, target)); copies++)
        loss *= 1 - world->edges[on_the_best ? count - 1 - copies : copies].reliability;
    return copies;
}

static void print_use(const struct world *world, uint64_t size_bytes)
{
    double sum = 0;
    double squares = 0;
    double least = 100;
    double most = 0;
    double count = 0;
    double free_mib = 0;

    for (size_t i = 0; i < world->fog_count * world->edge_count; i++) {
        const struct candidate *edge = &world->edges[i];
        uint64_t capacity_bytes = edge->used_bytes + edge->free_bytes;
        double percent = 100 * (double)edge->used_bytes / (double)capacity_bytes;
        if (size_bytes && capacity_bytes != size_bytes)
            continue;
        count++;
        sum += percent;
        squares += percent * percent;
        least = fmin(least, percent);
        most = fmax(most, percent);
        free_mib += (double)edge->free_bytes / MIB;
    }
    if (count > 0)
        printf("| %s | %.0f%% | %.0f%% | %.0f%% | %.1f points | %.0f MiB |\n",
               size_bytes ? SIZE_TEXT(size_bytes) : "all", least, sum / count, most,
               sqrt(fmax(0, squares / count - sum * sum / count / count)), free_mib / count);
}

static bool report(struct world *world)
{
    uint64_t blocks = 0;
    bool is_good = true;

    qsort(world->edges, world->fog_count * world->edge_count, sizeof(*world->edges), by_reliability);
    printf("\n| target | blocks | below target | two in a partition | copies per block | fewest possible | "
           "fixed count |\n"
           "| --- | --- | --- | --- | --- | --- | --- |\n");
    for (size_t i = 0; i < COUNT_OF(targets); i++) {
        const struct tally *tally = &world->tallies[i];
        printf("| %g | %" PRIu64 " | %" PRIu64 " | %" PRIu64 " | %.2f | %u | %u |\n", targets[i],
               tally->blocks, tally->below_target, tally->crowded,
               (double)tally->copies / (double)tally->blocks, copies_needed(world, targets[i], true),
               copies_needed(world, targets[i], false));
        blocks += tally->blocks;
        is_good &= tally->below_target == 0 && tally->crowded == 0;
    }
    printf("\n| edges | least full | mean | fullest | standard deviation | mean free |\n| --- | --- | --- | "
           "--- | --- | --- |\n");
    for (size_t i = 0; i < SIZE_COUNT; i++)
        print_use(world, SMALLEST_BYTES << i);
    print_use(world, 0);
    printf("\nFogs asked for an offer, per block: %.2f\n", (double)world->offer_count / (double)blocks);
    return is_good;
}

static bool read_arguments(int argc, char **argv, uint64_t *numbers)
{
    if (argc > 1 + (int)COUNT_OF(arguments)) {
        (void)fprintf(stderr,
                      "usage: simulate-placement [FOGS [EDGES_PER_FOG [SEED [SCATTER [BLOCK_KIB]]]]]\n");
        return false;
    }
    for (int i = 0; i < (int)COUNT_OF(arguments); i++) {
        const struct argument *argument = &arguments[i];

        numbers[i] = argument->fallback;
        if (i + 1 < argc && (text_to_uint(bytes_of(argv[i + 1]), &numbers[i]) < 0 ||
                             numbers[i] < argument->least || numbers[i] > argument->most)) {
            (void)fprintf(stderr, "%s must be from %" PRIu64 " to %" PRIu64 "\n", argument->name,
                          argument->least, argument->most);
            return false;
        }
    }
    return true;
}

int main(int argc, char **argv)
{
    uint64_t numbers[COUNT_OF(arguments)];

    if (!read_arguments(argc, argv, numbers))
        return 2;
    struct world world = {(size_t)numbers[0], (size_t)numbers[1], .seed = numbers[2],
                          .seating.scatter = (uint32_t)numbers[3], .block_bytes = numbers[4] * KIB};

    build(&world);
    beat(&world);
    failures_print_headings();
    bool is_good = fill(&world, FULL_PERCENT / 2) && fill(&world, FULL_PERCENT);

    is_good &= report(&world);
    for (size_t i = 0; i < world.fog_count; i++)
        free(world.fogs[i].roles);
    seating_forget(&world.seating);
    free(world.seating.seats);
    free(world.blocks);
    free(world.fogs);
    free(world.edges);
    return is_good ? 0 : 1;
}
