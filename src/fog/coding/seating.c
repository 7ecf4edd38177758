#include "edgefs/fog/coding/seating.h"

#include "edgefs/fog/coding/stripe.h"
#include "edgefs/placement/lot.h"
#include "edgefs/placement/odds.h"

struct usher {
    const struct policy *policy;
    const struct field *field;
    const struct dispersal *from;
    const struct candidate *seats[ERASURE_MAX_SHARDS];
};

/* E1. The seat itself may be taken: its edge would make way. */
static bool fits(const struct usher *usher, uint32_t seat, const struct candidate *edge)
{
    for (uint32_t i = 0; i < usher->from->count; i++)
        if (i != seat && usher->seats[i] && usher->seats[i]->domain == edge->domain)
            return false;
    return edge_set_has(&usher->from->holders[seat], edge->id) ||
           edge->free_bytes >= stripe_shard_bytes(usher->from->bytes, usher->from->data_shards);
}

static uint32_t count_in_partition(const struct usher *usher, uint64_t partition)
{
    uint32_t count = 0;

    for (uint32_t i = 0; i < usher->from->count; i++)
        count += usher->seats[i] && usher->seats[i]->partition == partition;
    return count;
}

/* Those with one holder come first, as a shard that has two may be able to make way. */
static void keep_seats(struct usher *usher)
{
    const struct field *field = usher->field;

    for (uint32_t most = 1; most <= POLICY_REPLICAS_MAX; most *= POLICY_REPLICAS_MAX) {
        for (uint32_t seat = 0; seat < usher->from->count; seat++) {
            struct edge_set left = field_filter(field, &usher->from->holders[seat]);
            const struct candidate *edge;

            while (!usher->seats[seat] && left.count <= most &&
                   (edge = dispersal_best(&left, field->usable, field->usable_count))) {
                usher->seats[seat] = fits(usher, seat, edge) ? edge : NULL;
                edge_set_remove(&left, edge->id);
            }
        }
    }
}

/* In proportion to free space, so that all edges fill up together. */
static const struct candidate *draw(const struct usher *usher, uint32_t seat, uint64_t *seed)
{
    const struct candidate *drawn = NULL;
    uint32_t fewest = UINT32_MAX;
    double total = 0;

    for (size_t i = 0; i < usher->field->usable_count; i++) {
        const struct candidate *edge = &usher->field->usable[i];
        uint32_t crowd = count_in_partition(usher, edge->partition);
        double weight = (double)edge->free_bytes + 1;

        if (crowd > fewest || !fits(usher, seat, edge))
            continue;
        total = crowd < fewest ? weight : total + weight;
        fewest = crowd;
        drawn = lot_draw(seed) * total < weight ? edge : drawn;
    }
    return drawn;
}

/* Gives the weakest seat that can be bettered the best edge that fits it. False if none can be. */
static bool upgrade(struct usher *usher)
{
    const struct candidate *best = NULL;
    uint32_t chosen = 0;

    for (uint32_t seat = 0; seat < usher->from->count; seat++) {
        const struct candidate *sitting = usher->seats[seat];

        for (size_t i = 0; sitting && i < usher->field->usable_count; i++) {
            const struct candidate *edge = &usher->field->usable[i];
            bool is_better =
                !best || (seat == chosen ? edge->reliability > best->reliability
                                         : sitting->reliability < usher->seats[chosen]->reliability);

            if (is_better && edge->reliability > sitting->reliability && fits(usher, seat, edge)) {
                best = edge;
                chosen = seat;
            }
        }
    }
    if (best)
        usher->seats[chosen] = best;
    return best != NULL;
}

static struct seating judge(const struct usher *usher)
{
    const struct field *field = usher->field;
    struct seating seating = {{usher->from->data_shards, usher->from->count}};

    for (uint32_t i = 0; i < usher->from->count; i++) {
        const struct edge_set *holders = &usher->from->holders[i];

        if (usher->seats[i])
            seating.taken_count += edge_set_add(&seating.goal.holders[i], usher->seats[i]->id);
        else
            seating.pinned |= field_filter(field, holders).count > 0 &&
                              !dispersal_best(holders, field->usable, field->usable_count);
    }
    seating.loss = dispersal_loss(&seating.goal, field->usable, field->usable_count);
    seating.meets = odds_meet(seating.loss, usher->policy->reliability) &&
                    seating.taken_count + 1 >= seating.goal.data_shards + usher->policy->min_replicas;
    return seating;
}

/* In the order of their ids, from any one. So parity goes round, and yet few layouts share a set of edges. */
static void line_up(struct dispersal *goal, uint64_t *seed)
{
    struct edge_set all = {0};
    uint32_t first = (uint32_t)(lot_draw(seed) * goal->count);

    for (uint32_t i = 0; i < goal->count; i++)
        edge_set_add(&all, goal->holders[i].edges[0]);
    for (uint32_t i = 0; i < goal->count; i++)
        goal->holders[i].edges[0] = all.edges[(first + i) % goal->count];
}

struct seating seating_make(const struct policy *policy, const struct dispersal *from,
                            const struct field *field, uint64_t *seed)
{
    struct usher usher = {policy, field, from};
    bool is_new = true;

    keep_seats(&usher);
    for (uint32_t seat = 0; seat < from->count; seat++) {
        is_new &= from->holders[seat].count == 0;
        if (!usher.seats[seat])
            usher.seats[seat] = draw(&usher, seat, seed);
    }
    struct seating seating = judge(&usher);

    while (!odds_meet(seating.loss, policy->reliability) && upgrade(&usher))
        seating = judge(&usher);
    if (is_new && seating.taken_count == from->count)
        line_up(&seating.goal, seed);
    return seating;
}

bool seating_is_stranded(const struct dispersal *dispersal, const struct field *field)
{
    uint32_t up_count = 0;

    for (uint32_t i = 0; i < dispersal->count; i++)
        up_count += field_filter(field, &dispersal->holders[i]).count > 0;
    return up_count < dispersal->data_shards;
}

static bool have_same_code(const struct dispersal *a, const struct dispersal *b)
{
    return a->data_shards == b->data_shards && a->count == b->count;
}

/* E3. Each shard starts from where the heaviest part has it that has it on a usable edge. */
static struct dispersal unite(const struct lodging *lodging, const struct dispersal *like,
                              const struct field *field)
{
    struct dispersal united = {like->data_shards, like->count};
    uint64_t weights[ERASURE_MAX_SHARDS] = {0};

    for (size_t i = 0; i < lodging->dispersal_count; i++) {
        const struct dispersal *part = &lodging->dispersals[i];

        if (!have_same_code(part, like))
            continue;
        united.bytes += part->bytes;
        for (uint32_t shard = 0; shard < part->count; shard++) {
            if (part->bytes < weights[shard] ||
                !dispersal_best(&part->holders[shard], field->usable, field->usable_count))
                continue;
            weights[shard] = part->bytes;
            united.holders[shard] = part->holders[shard];
        }
    }
    united.bytes = max_u64(united.bytes, 1); /* an edge with no room at all takes no shard */
    return united;
}

/* Returns whether the goal differs from what there is. */
static bool aim(const struct dispersal *part, const struct seating *seating, const struct field *field,
                struct dispersal *goal)
{
    bool stranded = seating_is_stranded(part, field);
    bool differs = false;

    *goal = *part;
    for (uint32_t i = 0; i < part->count; i++) {
        struct edge_set up = field_filter(field, &part->holders[i]);

        goal->holders[i] = stranded || seating->goal.holders[i].count == 0 ? up : seating->goal.holders[i];
        differs |= goal->holders[i].count != up.count || !edge_set_covers(&up, &goal->holders[i]);
    }
    return differs;
}

struct remedy seating_prescribe(const struct policy *policy, const struct lodging *lodging,
                                struct dispersal *goals, struct remedy rest, const struct field *field,
                                uint64_t *seed)
{
    const struct dispersal *parts = lodging->dispersals;

    for (size_t i = 0; i < lodging->dispersal_count; i++) {
        size_t first = 0;

        rest.stranded |= seating_is_stranded(&parts[i], field);
        while (!have_same_code(&parts[first], &parts[i]))
            first++;
        if (first < i)
            continue;
        struct dispersal united = unite(lodging, &parts[i], field);
        struct seating seating = seating_make(policy, &united, field, seed);

        for (size_t j = i; j < lodging->dispersal_count; j++)
            if (have_same_code(&parts[i], &parts[j]))
                rest.needed |= aim(&parts[j], &seating, field, &goals[j]);
    }
    if (lodging->dispersal_count == 0 ||
        lodging_satisfies(policy, lodging, field->usable, field->usable_count))
        return rest;
    rest.safe = false;
    rest.urgency = remedy_urgency(lodging_loss(lodging, field->usable, field->usable_count));
    return rest;
}
