#include "simulate_failures.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "edgefs/fog/care/remedy.h"
#include "edgefs/placement/hazard.h"

#define TRIALS 20000
#define VICTIMS 10

static const double shares[] = {0.01, 0.05, 0.1};

/* Copies that the repair of some edges takes. */
struct toil {
    uint64_t copies;
    uint64_t busiest; /* the sum, over the victims, of the most that any one edge sends or receives */
};

static struct copyset *find(void *context, const struct policy *policy, struct id edge, size_t *count)
{
    struct seating *seating = context;
    size_t at = 0;

    while (at < seating->entry_count && seating->entries[at].target != policy->reliability)
        at++;
    if (at == seating->entry_count)
        *PUSH(seating->entries, seating->entry_count) = (struct seating_entry){
            policy->reliability, copysets_make(policy, seating->scatter, seating->seats, seating->count)};
    return copysets_of(seating->entries[at].sets, edge, count);
}

struct copyset_source seating_source(struct seating *seating)
{
    return (struct copyset_source){seating->scatter ? find : NULL, seating};
}

void seating_forget(struct seating *seating)
{
    while (seating->entry_count > 0)
        copysets_free(seating->entries[--seating->entry_count].sets);
    free(TAKE(seating->entries));
}

static void print_losses(size_t edge_count, const struct placed *blocks, size_t block_count, uint64_t seed)
{
    AUTO_FREE struct hazard_set *sets = memory_zeroed(block_count, sizeof(*sets));

    for (size_t i = 0; i < block_count; i++) {
        sets[i] = (struct hazard_set){1, blocks[i].edges.count};
        for (uint32_t j = 0; j < sets[i].count; j++)
            sets[i].edges[j] = (uint32_t)blocks[i].edges.edges[j].serial;
    }
    struct hazard hazard = {NULL, edge_count, sets, hazard_keep_distinct(sets, block_count)};
    AUTO_FREE struct estimate *losses = hazard_try_blows(&hazard, TRIALS, seed);

    printf(" %zu |", hazard.set_count);
    for (size_t i = 0; i < COUNT_OF(shares); i++)
        printf(" %.2f%% |", 100 * losses[(size_t)ceil(shares[i] * (double)edge_count)].value);
}

/* A copy is read from the survivor that has sent the least so far. */
static void count_copies(const struct portion *portion, struct id victim, uint32_t *sent, uint32_t *received)
{
    struct edge_set left = portion->holders;

    edge_set_remove(&left, victim);
    for (uint32_t i = 0; i < portion->goal.count; i++) {
        uint64_t source = left.edges[0].serial;

        if (edge_set_has(&left, portion->goal.edges[i]))
            continue;
        for (uint32_t j = 1; j < left.count; j++)
            source = sent[left.edges[j].serial] < sent[source] ? left.edges[j].serial : source;
        sent[source]++;
        received[portion->goal.edges[i].serial]++;
    }
}

static void repair(struct seating *seating, const struct candidate *edges, const struct placed *blocks,
                   size_t block_count, uint64_t block_bytes, size_t victim, struct toil *toil)
{
    AUTO_FREE struct candidate *usable = memory_zeroed(seating->count, sizeof(*usable));
    AUTO_FREE struct id *up = memory_zeroed(seating->count, sizeof(*up));
    AUTO_FREE uint32_t *sent = memory_zeroed(seating->count, sizeof(*sent));
    AUTO_FREE uint32_t *received = memory_zeroed(seating->count, sizeof(*received));
    struct field field = {usable, seating->count - 1, up, seating->count - 1, seating_source(seating)};
    struct policy policy = policy_default(2);
    uint64_t seed = victim;
    uint64_t busiest = 0;

    for (size_t i = 0; i < field.up_count; i++) {
        usable[i] = edges[i + (i >= victim)];
        up[i] = usable[i].id;
    }
    for (const struct placed *block = blocks; block < blocks + block_count; block++) {
        struct portion portion = {block->edges, block_bytes};

        policy.reliability = block->target;
        if (edge_set_has(&block->edges, edges[victim].id) &&
            remedy_make(&policy, &portion, 1, &field, &seed).needed)
            count_copies(&portion, edges[victim].id, sent, received);
    }
    for (size_t i = 0; i < seating->count; i++) {
        toil->copies += received[i];
        busiest = max_u64(busiest, max_u64(sent[i], received[i]));
    }
    toil->busiest += busiest;
}

void failures_print_headings(void)
{
    printf(
        "| full | scatter | sets in use | loss if 1%% die | 5%% | 10%% | busiest edge's share of a repair |\n"
        "| --- | --- | --- | --- | --- | --- | --- |\n");
}

void failures_report(struct seating *seating, const struct candidate *edges, const struct placed *blocks,
                     size_t block_count, uint64_t block_bytes, uint64_t seed)
{
    struct toil toil = {0};

    for (size_t i = 0; i < VICTIMS; i++) {
        size_t victim = seating->count * i / VICTIMS;

        seating->seats[victim].usable = false;
        seating_forget(seating);
        repair(seating, edges, blocks, block_count, block_bytes, victim, &toil);
        seating->seats[victim].usable = true;
    }
    seating_forget(seating);
    printf("| %" PRIu32 " |", seating->scatter);
    print_losses(seating->count, blocks, block_count, seed);
    printf(" %.0f%% |\n", 100 * (double)toil.busiest / (double)max_u64(toil.copies, 1));
}
