#include <errno.h>

#include "../check.h"
#include "edgefs/placement/odds.h"

#define EDGES_MAX 9

static struct candidate edge(uint64_t number, double reliability)
{
    return (struct candidate){{1, number}, number, reliability, 0, GIB};
}

static struct demand demand_of(double target, uint32_t least, uint32_t most)
{
    return (struct demand){{target, least, most}, .cost_bytes = MIB};
}

static uint32_t mask_of(const struct edge_set *set)
{
    uint32_t mask = 0;

    for (uint32_t i = 0; i < set->count; i++)
        mask |= 1U << set->edges[i].serial;
    return mask;
}

static struct edge_set set_of(uint32_t mask)
{
    struct edge_set set = {0};

    for (uint32_t i = 0; i < EDGES_MAX; i++)
        if (mask >> i & 1)
            edge_set_add(&set, (struct id){1, i});
    return set;
}

static uint32_t roll(uint64_t *dice, uint32_t sides)
{
    *dice = *dice * 2862933555777941757U + 3037000493U;
    return (uint32_t)(*dice >> 33) % sides;
}

/* Above 1 if the edges are not a lawful choice. */
static double loss_by_hand(const struct demand *demand, const struct candidate *edges, uint32_t mask)
{
    uint32_t count = (uint32_t)__builtin_popcount(mask);
    uint32_t domains = 0;
    double loss = 1;

    for (uint32_t i = 0; i < EDGES_MAX; i++) {
        if (!(mask >> i & 1))
            continue;
        if (domains >> edges[i].domain & 1 ||
            (edges[i].free_bytes < demand->cost_bytes && !edge_set_has(&demand->held, edges[i].id)))
            return 2;
        domains |= 1U << edges[i].domain;
        loss *= 1 - edges[i].reliability;
    }
    return count < demand->policy.min_replicas || count > demand->policy.max_replicas ? 2 : loss;
}

static double least_loss(const struct demand *demand, const struct candidate *edges, uint32_t count,
                         uint32_t including)
{
    double least = 2;

    for (uint32_t mask = 0; mask < 1U << count; mask++) {
        double loss = (mask & including) == including ? loss_by_hand(demand, edges, mask) : 2;
        least = loss < least ? loss : least;
    }
    return least;
}

static void check_against_brute_force(const struct demand *demand, const struct candidate *edges,
                                      uint32_t count, uint64_t seed)
{
    struct choice choice;
    int result = choice_make(demand, edges, count, &seed, &choice);
    double least = least_loss(demand, edges, count, 0);
    double wanted = 1 - demand->policy.reliability;
    double goal = (least > wanted ? least : wanted) * (1 + 1e-9);

    CHECK_INT(result<0, least> 1);
    if (result < 0)
        return;
    uint32_t chosen = mask_of(&choice.edges);
    uint32_t local = id_is_set(demand->local) ? 1U << demand->local.serial : 0;
    uint32_t kept = mask_of(&demand->held) | mask_of(&demand->home);

    CHECK(loss_by_hand(demand, edges, chosen) <= goal);
    CHECK_INT(choice.meets, least <= wanted * (1 + 1e-9));
    uint32_t preferred = kept ? kept : local;
    if (least_loss(demand, edges, count, preferred) <= goal)
        CHECK_INT(chosen & preferred, preferred);
    for (uint32_t bit = 1; bit <= chosen; bit <<= 1)
        if (chosen & bit & ~(kept | local))
            CHECK(loss_by_hand(demand, edges, chosen & ~bit) > goal);
}

static void random_clusters_agree_with_brute_force(void)
{
    static const double chances[] = {0.5, 0.8, 0.85, 0.9, 0.9, 0.95, 0.99, 0.999, 0.9999};
    uint64_t dice = 1;

    for (uint64_t round = 0; round < 5000; round++) {
        struct candidate edges[EDGES_MAX];
        uint32_t count = 1 + roll(&dice, EDGES_MAX);
        uint32_t least = 1 + roll(&dice, 3);
        double target = chances[roll(&dice, 9)];
        struct demand demand = demand_of(target, least, least + roll(&dice, 4));
        for (uint32_t i = 0; i < count; i++) {
            edges[i] = edge(i, chances[roll(&dice, 7)]);
            edges[i].domain = roll(&dice, 8);
            edges[i].free_bytes = roll(&dice, 6) * MIB;
        }
        if (roll(&dice, 2))
            demand.local = edges[roll(&dice, count)].id;
        if (roll(&dice, 3) == 0)
            demand.home = set_of(roll(&dice, 1U << count));
        if (roll(&dice, 4) == 0)
            demand.held = set_of(1U << roll(&dice, count));
        check_against_brute_force(&demand, edges, count, round);
    }
}

static void rounding_does_not_cost_a_copy(void)
{
    const struct candidate edges[] = {edge(0, 0.9), edge(1, 0.9), edge(2, 0.9), edge(3, 0.9), edge(4, 0.9)};
    const double targets[] = {0.9, 0.99, 0.999, 0.9999, 0.99999};
    uint64_t seed = 1;

    for (uint32_t i = 0; i < COUNT_OF(targets); i++) {
        struct demand demand = demand_of(targets[i], 1, 5);
        struct choice choice;
        CHECK_INT(choice_make(&demand, edges, COUNT_OF(edges), &seed, &choice), 0);
        CHECK(choice.meets);
        CHECK_INT(choice.edges.count, i + 1);
    }
    CHECK(!odds_meet(0.1 * 0.1, 0.990001));
}

static void a_shortage_names_its_cause(void)
{
    struct candidate edges[] = {edge(0, 0.9), edge(1, 0.9)};
    const struct demand demand = demand_of(0.99, 2, 5);
    struct choice choice;
    uint64_t seed = 1;

    CHECK_INT(choice_make(&demand, edges, 0, &seed, &choice), -EHOSTDOWN);
    edges[1].free_bytes = MIB - 1;
    CHECK_INT(choice_make(&demand, edges, 2, &seed, &choice), -ENOSPC);
    edges[1].domain = edges[0].domain;
    CHECK_INT(choice_make(&demand, edges, 2, &seed, &choice), -EHOSTDOWN);
}

static void only_the_lost_member_of_a_home_is_replaced(void)
{
    const struct candidate edges[] = {edge(0, 0.9), edge(2, 0.9), edge(3, 0.9), edge(4, 0.9), edge(5, 0.9)};
    struct demand demand = demand_of(0.999, 2, 5);
    struct choice choice;
    uint64_t seed = 1;

    demand.home = set_of(0x7);
    CHECK_INT(choice_make(&demand, edges, COUNT_OF(edges), &seed, &choice), 0);
    CHECK_INT(mask_of(&choice.edges) & 0x7, 0x5);
    CHECK_INT(choice.edges.count, 3);
}

static void unlike_edges_fill_evenly(void)
{
    struct candidate edges[8];
    const struct demand demand = demand_of(0.999, 2, 5);
    uint64_t free_bytes = 0;
    uint64_t seed = 1;

    for (uint32_t i = 0; i < COUNT_OF(edges); i++) {
        edges[i] = edge(i, 0.8 + 0.025 * i);
        edges[i].free_bytes = (1 + i % 2) * GIB;
        free_bytes += edges[i].free_bytes;
    }
    for (uint64_t used_bytes = 0; used_bytes < free_bytes / 10 * 8;) {
        struct choice choice;
        CHECK_INT(choice_make(&demand, edges, COUNT_OF(edges), &seed, &choice), 0);
        CHECK(choice.meets);
        for (uint32_t i = 0; i < choice.edges.count; i++, used_bytes += MIB) {
            edges[choice.edges.edges[i].serial].free_bytes -= MIB;
            edges[choice.edges.edges[i].serial].used_bytes += MIB;
        }
    }
    for (uint32_t i = 0; i < COUNT_OF(edges); i++) {
        uint64_t percent = 100 * edges[i].used_bytes / (edges[i].used_bytes + edges[i].free_bytes);
        CHECK(percent >= 68 && percent <= 92);
    }
}

static void strong_and_weak_edges_are_paired(void)
{
    const struct candidate edges[] = {edge(0, 0.8), edge(1, 0.8), edge(2, 0.95), edge(3, 0.95)};
    const struct demand demand = demand_of(0.9, 2, 2);
    uint64_t seed = 1;
    uint32_t mixed = 0;

    for (int i = 0; i < 3000; i++) {
        struct choice choice;
        CHECK_INT(choice_make(&demand, edges, COUNT_OF(edges), &seed, &choice), 0);
        mixed += (mask_of(&choice.edges) & 0x3) && (mask_of(&choice.edges) & 0xc);
    }
    CHECK(mixed > 2250); /* blind luck gives 2000 */
}

static void sets_pack_in_order(void)
{
    struct edge_set set = {0};
    struct edge_set again;
    AUTO_BUFFER packed = {0};

    for (uint64_t i = POLICY_REPLICAS_MAX; i > 0; i--)
        CHECK(edge_set_add(&set, (struct id){i, 7}));
    CHECK(edge_set_add(&set, (struct id){3, 7}) && !edge_set_add(&set, (struct id){3, 8}));
    edge_set_remove(&set, (struct id){1, 7});
    edge_set_pack(&packed, &set);
    CHECK_BYTES(bytes_at(packed.data, ID_BYTES), bytes_at("\0\0\0\0\0\0\0\2\0\0\0\0\0\0\0\7", ID_BYTES));
    CHECK_INT(edge_set_unpack(buffer_bytes(&packed), &again), 0);
    CHECK(again.count == POLICY_REPLICAS_MAX - 1 && edge_set_covers(&again, &set));
    CHECK_INT(edge_set_unpack(bytes_at(packed.data, ID_BYTES + 1), &again), -EBADMSG);
    packed.data[7] = 3;
    CHECK_INT(edge_set_unpack(buffer_bytes(&packed), &again), -EBADMSG);
}

SUITE(CASE(random_clusters_agree_with_brute_force), CASE(rounding_does_not_cost_a_copy),
      CASE(a_shortage_names_its_cause), CASE(only_the_lost_member_of_a_home_is_replaced),
      CASE(unlike_edges_fill_evenly), CASE(strong_and_weak_edges_are_paired), CASE(sets_pack_in_order))
