/*
 * The edges are dealt into groups, in several rounds. Each round gives an edge one group, and new partners.
 *
 * 1. Edges are dealt in the order that they joined, and where one goes depends only on those before it. So a
 *    newcomer changes no group but those that it joins.
 * 2. Edges that are away are dealt too. Only afterwards does a stand-in fill each gap, so an edge that
 *    comes or goes changes no set but its own, and those in which it stands in.
 * 3. A round depends only on those before it, so a wider scatter has all the sets of a narrower one.
 * 4. No set has two edges of one domain, or an edge that is not usable.
 */
#include "edgefs/placement/copyset.h"

#include <string.h>

#include "edgefs/placement/odds.h"

/* These bound the work where one partition or domain has nearly all of the edges. */
#define OPEN_GROUPS_MAX 512
#define WALK_MAX_SEATS 256
#define FOUND_MAX_SETS (2 * (size_t)SCATTER_MAX)

/* Indexes of seats: the members, then the spares. */
struct group {
    uint8_t count, spare_count;
    uint32_t seats[POLICY_REPLICAS_MAX + COPYSET_SPARES];
};

struct membership {
    struct id edge; /* first, for edge_id_compare() */
    uint32_t group;
};

struct copysets {
    struct copyset_seat *seats; /* by seniority */
    struct group *groups;
    size_t group_count;
    struct membership *memberships; /* sorted */
    size_t membership_count;
};

/* A seat's place on a ring that each round shuffles anew. */
struct peg {
    uint64_t hash;
    uint32_t seat;
};

struct dealer {
    const struct policy *policy;
    struct copysets *made;
    uint32_t seat_count, round, round_count;
    uint32_t partition_most; /* members of a group that may share a partition */
    uint32_t *group_of;      /* for each seat, and each round */
    struct peg *ring;        /* of the usable seats */
    size_t peg_count;
};

static int order_of(uint64_t left, uint64_t right)
{
    return (left > right) - (left < right);
}

static int by_seniority(const void *a, const void *b)
{
    int order =
        order_of(((const struct copyset_seat *)a)->seniority, ((const struct copyset_seat *)b)->seniority);

    return order ? order : edge_id_compare(a, b);
}

static int by_first_number(const void *a, const void *b)
{
    return order_of(*(const uint64_t *)a, *(const uint64_t *)b);
}

static int by_edge_and_group(const void *a, const void *b)
{
    int order = edge_id_compare(a, b);

    return order ? order
                 : order_of(((const struct membership *)a)->group, ((const struct membership *)b)->group);
}

static const struct candidate *edge_at(const struct dealer *dealer, uint32_t seat)
{
    return &dealer->made->seats[seat].edge;
}

static bool is_enough(const struct policy *policy, uint32_t count, double loss)
{
    return count >= min_u64(policy->max_replicas, POLICY_REPLICAS_MAX) ||
           (count >= policy->min_replicas && odds_meet(loss, policy->reliability));
}

static bool is_complete(const struct dealer *dealer, const struct group *group)
{
    double loss = 1;

    for (uint32_t i = 0; i < group->count; i++)
        loss *= 1 - edge_at(dealer, group->seats[i])->reliability;
    return is_enough(dealer->policy, group->count, loss);
}

/* Whether the seat's domain is new to `others`, and fewer than `most` of them share its partition. */
static bool is_apart(const struct dealer *dealer, const uint32_t *others, uint32_t count, uint32_t seat,
                     uint32_t most)
{
    uint32_t fellows = 0;

    for (uint32_t i = 0; i < count; i++) {
        if (edge_at(dealer, others[i])->domain == edge_at(dealer, seat)->domain)
            return false;
        fellows += edge_at(dealer, others[i])->partition == edge_at(dealer, seat)->partition;
    }
    return fellows < most;
}

static uint32_t *groups_of(const struct dealer *dealer, uint32_t seat)
{
    return &dealer->group_of[(size_t)seat * dealer->round_count];
}

static bool has_met_any(const struct dealer *dealer, const struct group *group, uint32_t seat)
{
    for (uint32_t i = 0; i < group->count; i++)
        for (uint32_t round = 0; round < dealer->round; round++)
            if (groups_of(dealer, seat)[round] == groups_of(dealer, group->seats[i])[round])
                return true;
    return false;
}

static bool can_join(const struct dealer *dealer, const struct group *group, uint32_t seat)
{
    return is_apart(dealer, group->seats, group->count, seat, dealer->partition_most) &&
           !has_met_any(dealer, group, seat);
}

static void strike(uint32_t *list, size_t *count, size_t at)
{
    memmove(list + at, list + at + 1, (--*count - at) * sizeof(*list));
}

/* Each seat joins the oldest group that it fits, or starts one. */
static void deal(struct dealer *dealer)
{
    struct copysets *made = dealer->made;
    uint32_t open[OPEN_GROUPS_MAX];
    size_t open_count = 0;

    for (uint32_t seat = 0; seat < dealer->seat_count; seat++) {
        size_t at = 0;

        if (open_count == OPEN_GROUPS_MAX)
            strike(open, &open_count, 0);
        while (at < open_count && !can_join(dealer, &made->groups[open[at]], seat))
            at++;
        if (at == open_count) {
            open[open_count++] = (uint32_t)made->group_count;
            *PUSH(made->groups, made->group_count) = (struct group){0};
        }
        struct group *group = &made->groups[open[at]];

        group->seats[group->count++] = seat;
        groups_of(dealer, seat)[dealer->round] = open[at];
        if (is_complete(dealer, group))
            strike(open, &open_count, at);
    }
}

static uint64_t hash_of(struct id edge, uint32_t salt)
{
    uint8_t bytes[ID_BYTES + sizeof(salt)];

    id_pack(edge, bytes);
    store_fixed32(bytes + ID_BYTES, salt);
    return checksum_short(bytes_at(bytes, sizeof(bytes)));
}

static void shuffle_ring(struct dealer *dealer)
{
    dealer->peg_count = 0;
    for (uint32_t seat = 0; seat < dealer->seat_count; seat++)
        if (dealer->made->seats[seat].usable)
            dealer->ring[dealer->peg_count++] =
                (struct peg){hash_of(edge_at(dealer, seat)->id, dealer->round), seat};
    qsort(dealer->ring, dealer->peg_count, sizeof(*dealer->ring), by_first_number);
}

static size_t first_peg_from(const struct dealer *dealer, uint64_t hash)
{
    size_t low = 0;

    for (size_t high = dealer->peg_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (dealer->ring[middle].hash < hash)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Walks the ring for members that the group lacks or, if it lacks none, for spares in unlike partitions. */
static void recruit(const struct dealer *dealer, struct group *group, size_t start, uint32_t partition_most,
                    bool spares)
{
    for (size_t step = 0; step < min_u64(dealer->peg_count, WALK_MAX_SEATS); step++) {
        uint32_t seat = dealer->ring[(start + step) % dealer->peg_count].seat;

        if (spares ? group->spare_count == COPYSET_SPARES : is_complete(dealer, group))
            return;
        if (!is_apart(dealer, group->seats, group->count, seat, spares ? UINT32_MAX : partition_most))
            continue;
        if (!spares)
            group->seats[group->count++] = seat;
        else if (is_apart(dealer, group->seats + group->count, group->spare_count, seat, partition_most))
            group->seats[group->count + group->spare_count++] = seat;
    }
}

/* Invariant 2. A group whose edges are all away stays empty. */
static void fill_gaps(const struct dealer *dealer, struct group *group)
{
    size_t start = first_peg_from(dealer, hash_of(edge_at(dealer, group->seats[0])->id, ~dealer->round));
    uint8_t kept = 0;

    for (uint32_t i = 0; i < group->count; i++)
        if (dealer->made->seats[group->seats[i]].usable)
            group->seats[kept++] = group->seats[i];
    group->count = kept;
    if (kept == 0)
        return;
    recruit(dealer, group, start, 1, false);
    recruit(dealer, group, start, UINT32_MAX, false);
    recruit(dealer, group, start, 1, true);
    recruit(dealer, group, start, UINT32_MAX, true);
}

/* The size of a set of edges that are all as reliable as the mean. */
static uint32_t usual_size(const struct policy *policy, const struct copyset_seat *seats, size_t count)
{
    double mean = 0;
    uint32_t size = 0;

    for (size_t i = 0; i < count; i++)
        mean += seats[i].edge.reliability / (double)count;
    for (double loss = 1; !is_enough(policy, size, loss); size++)
        loss *= 1 - mean;
    return size;
}

static uint32_t count_partitions(const struct copyset_seat *seats, size_t count)
{
    AUTO_FREE uint64_t *keys = memory_zeroed(count, sizeof(*keys));
    uint32_t partitions = 1;

    for (size_t i = 0; i < count; i++)
        keys[i] = seats[i].edge.partition;
    qsort(keys, count, sizeof(*keys), by_first_number);
    for (size_t i = 1; i < count; i++)
        partitions += keys[i] != keys[i - 1];
    return partitions;
}

static void list_memberships(struct copysets *made)
{
    for (uint32_t group = 0; group < made->group_count; group++)
        for (uint32_t i = 0; i < made->groups[group].count; i++)
            *PUSH(made->memberships, made->membership_count) =
                (struct membership){made->seats[made->groups[group].seats[i]].edge.id, group};
    if (made->membership_count > 0)
        qsort(made->memberships, made->membership_count, sizeof(*made->memberships), by_edge_and_group);
}

struct copysets *copysets_make(const struct policy *policy, uint32_t scatter,
                               const struct copyset_seat *seats, size_t count)
{
    struct copysets *made = NEW(struct copysets);

    if (scatter == 0 || count <= (size_t)scatter + 1)
        return made;
    made->seats = memcpy(memory_zeroed(count, sizeof(*seats)), seats, count * sizeof(*seats));
    qsort(made->seats, count, sizeof(*seats), by_seniority);

    uint32_t size = usual_size(policy, made->seats, count);
    uint32_t partitions = count_partitions(seats, count);
    uint32_t round_count = size > 1 ? (scatter + size - 2) / (size - 1) : 1;
    AUTO_FREE uint32_t *group_of = memory_zeroed(count * round_count, sizeof(*group_of));
    AUTO_FREE struct peg *ring = memory_zeroed(count, sizeof(*ring));
    struct dealer dealer = {
        policy, made, (uint32_t)count, 0, round_count, (size + partitions - 1) / partitions, group_of, ring};

    if (partitions == 1)
        dealer.partition_most = POLICY_REPLICAS_MAX;
    for (; dealer.round < round_count; dealer.round++) {
        size_t first = made->group_count;

        deal(&dealer);
        shuffle_ring(&dealer);
        for (size_t i = first; i < made->group_count; i++)
            fill_gaps(&dealer, &made->groups[i]);
    }
    list_memberships(made);
    return made;
}

void copysets_free(struct copysets *copysets)
{
    if (!copysets)
        return;
    free(copysets->seats);
    free(copysets->groups);
    free(copysets->memberships);
    free(copysets);
}

struct copyset *copysets_of(const struct copysets *copysets, struct id edge, size_t *count)
{
    const struct membership *all = copysets->memberships;
    size_t total = copysets->membership_count;
    const struct membership *at = total ? bsearch(&edge, all, total, sizeof(*all), edge_id_compare) : NULL;
    struct copyset *sets = NULL;

    *count = 0;
    while (at && at > all && id_equal(at[-1].edge, edge))
        at--;
    for (; at && at < all + total && id_equal(at->edge, edge) && *count < FOUND_MAX_SETS; at++) {
        const struct group *group = &copysets->groups[at->group];
        struct copyset *set = PUSH(sets, *count);

        *set = (struct copyset){0};
        for (uint32_t i = 0; i < group->count; i++)
            edge_set_add(&set->members, copysets->seats[group->seats[i]].edge.id);
        for (uint32_t i = 0; i < group->spare_count; i++)
            set->spares[i] = copysets->seats[group->seats[group->count + i]].edge.id;
    }
    return sets;
}
