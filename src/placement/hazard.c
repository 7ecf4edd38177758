#include "edgefs/placement/hazard.h"

#include <math.h>
#include <string.h>

#include "edgefs/placement/lot.h"

/* Edges die one by one, and each takes a life from its sets. */
struct arena {
    const struct hazard *hazard;
    size_t *starts; /* edge e is in the sets from members[starts[e]] up to members[starts[e + 1]] */
    uint32_t *members;
    uint32_t *lives; /* of each set */
    uint32_t *dead;
    size_t dead_count;
};

static int by_content(const void *a, const void *b)
{
    const struct hazard_set *left = a;
    const struct hazard_set *right = b;

    if (left->needed != right->needed)
        return left->needed < right->needed ? -1 : 1;
    if (left->count != right->count)
        return left->count < right->count ? -1 : 1;
    return memcmp(left->edges, right->edges, left->count * sizeof(*left->edges));
}

size_t hazard_keep_distinct(struct hazard_set *sets, size_t count)
{
    size_t kept = 1;

    if (count == 0)
        return 0;
    qsort(sets, count, sizeof(*sets), by_content);
    for (size_t i = 1; i < count; i++)
        if (by_content(&sets[i], &sets[kept - 1]) != 0)
            sets[kept++] = sets[i];
    return kept;
}

static int by_domain_then_strongest(const void *a, const void *b)
{
    const struct hazard_edge *left = a;
    const struct hazard_edge *right = b;

    if (left->domain != right->domain)
        return left->domain < right->domain ? -1 : 1;
    return (left->reliability < right->reliability) - (left->reliability > right->reliability);
}

/* `left[n]` is the chance that n edges survive. Of a domain's edges, the survivors are the strongest. */
static void add_domain(double *left, const struct hazard_edge *edges, uint32_t count)
{
    double after[POLICY_REPLICAS_MAX + 1] = {0};

    for (uint32_t more = 0; more <= count; more++) {
        double chance =
            (more > 0 ? edges[more - 1].reliability : 1) - (more < count ? edges[more].reliability : 0);

        for (uint32_t before = 0; before + more <= POLICY_REPLICAS_MAX; before++)
            after[before + more] += left[before] * chance;
    }
    memcpy(left, after, sizeof(after));
}

double hazard_loss_of(const struct hazard_edge *edges, const struct hazard_set *set, uint32_t dead)
{
    struct hazard_edge own[POLICY_REPLICAS_MAX];
    double left[POLICY_REPLICAS_MAX + 1] = {1};
    uint32_t count = 0;
    double loss = 0;

    for (uint32_t i = 0; i < set->count; i++)
        if (set->edges[i] != dead)
            own[count++] = edges[set->edges[i]];
    qsort(own, count, sizeof(*own), by_domain_then_strongest);
    for (uint32_t first = 0, end = 0; first < count; first = end) {
        while (end < count && own[end].domain == own[first].domain)
            end++;
        add_domain(left, own + first, end - first);
    }
    for (uint32_t i = 0; i < set->needed; i++)
        loss += left[i];
    return fmin(loss, 1);
}

static struct arena arena_open(const struct hazard *hazard)
{
    struct arena arena = {hazard, memory_zeroed(hazard->edge_count + 1, sizeof(size_t)), NULL,
                          memory_zeroed(hazard->set_count, sizeof(uint32_t)),
                          memory_zeroed(hazard->edge_count, sizeof(uint32_t))};

    for (size_t i = 0; i < hazard->set_count; i++)
        for (uint32_t j = 0; j < hazard->sets[i].count; j++)
            arena.starts[hazard->sets[i].edges[j]]++;
    for (size_t i = 1; i <= hazard->edge_count; i++)
        arena.starts[i] += arena.starts[i - 1];
    arena.members = memory_zeroed(arena.starts[hazard->edge_count], sizeof(*arena.members));
    for (uint32_t i = 0; i < hazard->set_count; i++) {
        arena.lives[i] = hazard->sets[i].count + 1 - hazard->sets[i].needed;
        for (uint32_t j = 0; j < hazard->sets[i].count; j++)
            arena.members[--arena.starts[hazard->sets[i].edges[j]]] = i;
    }
    return arena;
}

static void arena_close(struct arena *arena)
{
    free(arena->starts);
    free(arena->members);
    free(arena->lives);
    free(arena->dead);
}

/* Returns whether that loses a set. */
static bool strike(struct arena *arena, uint32_t edge)
{
    bool lost = false;

    arena->dead[arena->dead_count++] = edge;
    for (size_t at = arena->starts[edge]; at < arena->starts[edge + 1]; at++)
        lost |= --arena->lives[arena->members[at]] == 0;
    return lost;
}

static void revive_all(struct arena *arena)
{
    while (arena->dead_count > 0) {
        uint32_t edge = arena->dead[--arena->dead_count];
        for (size_t at = arena->starts[edge]; at < arena->starts[edge + 1]; at++)
            arena->lives[arena->members[at]]++;
    }
}

struct estimate hazard_try_reliabilities(const struct hazard *hazard, uint32_t trials, uint64_t seed)
{
    AUTO(arena_close) struct arena arena = arena_open(hazard);
    AUTO_FREE double *fates = memory_zeroed(hazard->edge_count, sizeof(*fates));
    uint32_t losses = 0;

    for (uint32_t trial = 0; trial < trials; trial++) {
        bool lost = false;

        for (size_t domain = 0; domain < hazard->edge_count; domain++)
            fates[domain] = lot_draw(&seed);
        for (uint32_t i = 0; i < hazard->edge_count && !lost; i++)
            lost = fates[hazard->edges[i].domain] >= hazard->edges[i].reliability && strike(&arena, i);
        losses += lost;
        revive_all(&arena);
    }
    return estimate_of(losses, trials);
}

/* Edges die in a random order until something is lost, so that one trial serves every number of deaths. */
struct estimate *hazard_try_blows(const struct hazard *hazard, uint32_t trials, uint64_t seed)
{
    AUTO(arena_close) struct arena arena = arena_open(hazard);
    uint32_t count = (uint32_t)hazard->edge_count;
    AUTO_FREE uint32_t *order = memory_zeroed(count, sizeof(*order));
    AUTO_FREE uint32_t *first_losses = memory_zeroed(count + 1, sizeof(*first_losses));
    struct estimate *estimates = memory_zeroed(count + 1, sizeof(*estimates));
    uint32_t losses = 0;

    for (uint32_t i = 0; i < count; i++)
        order[i] = i;
    for (uint32_t trial = 0; trial < trials && hazard->set_count > 0; trial++) {
        bool lost = false;

        for (uint32_t i = 0; i < count && !lost; i++) {
            lot_shuffle(&seed, order + i, count - i, 1);
            lost = strike(&arena, order[i]);
        }
        first_losses[arena.dead_count] += lost;
        revive_all(&arena);
    }
    for (uint32_t i = 0; i <= count; i++) {
        losses += first_losses[i];
        estimates[i] = estimate_of(losses, trials);
    }
    return estimates;
}
