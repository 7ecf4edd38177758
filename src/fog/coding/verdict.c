#include "edgefs/fog/coding/verdict.h"

#include <inttypes.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/coding/stripe.h"
#include "edgefs/placement/odds.h"

bool verdict_has_code(const struct policy *policy, const struct dispersal *dispersal)
{
    return dispersal->data_shards == policy->data_shards &&
           dispersal->count == policy->data_shards + policy->parity_shards;
}

size_t verdict_count_own(const struct policy *policy, const struct lodging *lodging)
{
    size_t count = 0;

    for (size_t i = 0; i < lodging->dispersal_count; i++)
        count += verdict_has_code(policy, &lodging->dispersals[i]);
    return count;
}

bool verdict_is_done(const struct policy *policy, const struct lodging *lodging)
{
    return lodging->set_count == 0 && verdict_count_own(policy, lodging) == lodging->dispersal_count;
}

static uint32_t count_domains(const struct field *field, uint32_t most)
{
    uint64_t seen[ERASURE_MAX_SHARDS];
    uint32_t count = 0;

    for (size_t i = 0; i < field->usable_count && count < most; i++) {
        uint32_t at = 0;

        while (at < count && seen[at] != field->usable[i].domain)
            at++;
        if (at == count)
            seen[count++] = field->usable[i].domain;
    }
    return count;
}

static bool has_room(const struct seating *seating, uint64_t bytes, const struct field *field)
{
    for (uint32_t i = 0; i < seating->goal.count; i++) {
        const struct candidate *edge =
            dispersal_best(&seating->goal.holders[i], field->usable, field->usable_count);

        if (!edge || edge->free_bytes < stripe_shard_bytes(bytes, seating->goal.data_shards))
            return false;
    }
    return true;
}

/* V1. The rest of a block joins what is coded already. */
static enum obstacle find_obstacle(const struct defendant *block, const struct field *field, uint64_t *seed,
                                   struct verdict *verdict)
{
    const struct policy *policy = block->policy;
    struct dispersal from = {policy->data_shards, policy->data_shards + policy->parity_shards};
    uint64_t left_bytes = block->bytes;

    if (policy->data_shards == 0)
        return OBSTACLE_NOT_ASKED;
    if (block->bytes < CODING_MIN_BYTES)
        return OBSTACLE_SMALL;
    if (policy->parity_shards + 1 < policy->min_replicas)
        return OBSTACLE_MIN_REPLICAS;
    verdict->domain_count = count_domains(field, from.count);
    if (verdict->domain_count < from.count)
        return OBSTACLE_DOMAINS;
    for (size_t i = 0; i < block->lodging->dispersal_count; i++) {
        const struct dispersal *part = &block->lodging->dispersals[i];

        if (!verdict_has_code(policy, part))
            continue;
        left_bytes -= min_u64(left_bytes, part->bytes);
        from = part->bytes >= from.bytes ? *part : from;
    }
    from.bytes = block->bytes;
    verdict->seating = seating_make(policy, &from, field, seed);
    if (!has_room(&verdict->seating, left_bytes, field))
        return OBSTACLE_ROOM;
    if (!verdict->seating.meets)
        return OBSTACLE_TARGET;
    return block->settled ? OBSTACLE_NONE : OBSTACLE_UNSETTLED;
}

/* V2. */
static bool goes_back(const struct defendant *block, const struct field *field, uint64_t *seed,
                      struct verdict *verdict)
{
    const struct lodging *lodging = block->lodging;
    bool will_be_coded = verdict->obstacle == OBSTACLE_UNSETTLED;
    struct demand demand = {*block->policy, 1,
                            .home = lodging->set_count ? lodging->sets[0] : (struct edge_set){0}};
    struct choice choice;
    bool must_go = false;
    bool pinned = false;
    double loss = 0;

    for (size_t i = 0; i < lodging->dispersal_count; i++) {
        struct dispersal part = lodging->dispersals[i];

        part.bytes = max_u64(part.bytes, 1);
        struct seating best = seating_make(block->policy, &part, field, seed);

        must_go |= !best.meets || best.pinned || (!verdict_has_code(block->policy, &part) && !will_be_coded);
        pinned |= best.pinned;
        loss = best.loss > loss ? best.loss : loss;
        demand.cost_bytes += part.bytes;
    }
    if (!must_go || choice_make(&demand, field->usable, field->usable_count, seed, &choice) < 0)
        return false;
    verdict->replicas = choice.edges;
    return choice.meets ||
           (!pinned && odds_of_loss(&choice.edges, 1, field->usable, field->usable_count) <= loss);
}

static bool is_stranded(const struct lodging *lodging, const struct field *field)
{
    for (size_t i = 0; i < lodging->set_count; i++)
        if (field_filter(field, &lodging->sets[i]).count == 0)
            return true;
    for (size_t i = 0; i < lodging->dispersal_count; i++)
        if (seating_is_stranded(&lodging->dispersals[i], field))
            return true;
    return false;
}

struct verdict verdict_make(const struct defendant *block, const struct field *field, uint64_t *seed)
{
    const struct lodging *lodging = block->lodging;
    struct verdict verdict = {VERDICT_KEEP};

    verdict.obstacle = find_obstacle(block, field, seed, &verdict);
    if (verdict.obstacle == OBSTACLE_NONE && !verdict_is_done(block->policy, lodging))
        verdict.action = VERDICT_TO_SHARDS;
    else if (goes_back(block, field, seed, &verdict))
        verdict.action = VERDICT_TO_REPLICAS;
    if (verdict.action != VERDICT_KEEP && (block->alone || is_stranded(lodging, field))) {
        verdict.action = VERDICT_KEEP;
        verdict.obstacle = block->alone ? OBSTACLE_ALONE : OBSTACLE_UNREACHABLE;
    }
    return verdict;
}

void verdict_add_reason(struct buffer *out, const struct verdict *verdict, const struct policy *policy)
{
    uint32_t count = policy->data_shards + policy->parity_shards;

    if (verdict->obstacle >= OBSTACLE_MIN_REPLICAS)
        buffer_printf(out, "%" PRIu32 "+%" PRIu32 " ", policy->data_shards, policy->parity_shards);
    switch (verdict->obstacle) {
    case OBSTACLE_NONE:
        buffer_printf(out, "it is waiting for its turn to be coded");
        break;
    case OBSTACLE_NOT_ASKED:
        buffer_printf(out, "its stream has no coding");
        break;
    case OBSTACLE_SMALL:
        buffer_printf(out, "it has less than %s of data", SIZE_TEXT(CODING_MIN_BYTES));
        break;
    case OBSTACLE_UNSETTLED:
        buffer_printf(out, "it has changed too recently");
        break;
    case OBSTACLE_UNREACHABLE:
        buffer_printf(out, "some of it lies only on edges that are down");
        break;
    case OBSTACLE_ALONE:
        buffer_printf(out, "nothing is converted while its owner has no buddy in sync");
        break;
    case OBSTACLE_MIN_REPLICAS:
        buffer_printf(out, "survives fewer failures than min_replicas=%" PRIu32 " asks for",
                      policy->min_replicas);
        break;
    case OBSTACLE_DOMAINS:
        buffer_printf(out, "needs edges in %" PRIu32 " failure domains, and has them in %" PRIu32, count,
                      verdict->domain_count);
        break;
    case OBSTACLE_ROOM:
        buffer_printf(out, "needs room in %" PRIu32 " failure domains, and some are full or refuse data",
                      count);
        break;
    case OBSTACLE_TARGET:
        buffer_printf(out, "gives %.9g at best, which is below the target of %.15g",
                      1 - verdict->seating.loss, policy->reliability);
        break;
    }
}
