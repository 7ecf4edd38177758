#include "edgefs/placement/summary.h"

#define WEAKEST_PER_QUADRANT ((OFFER_MAX_EDGES - POLICY_REPLICAS_MAX) / QUADRANTS)

/* An edge with this much takes any piece. One with less is offered only if there are too few others. */
#define AMPLE_BYTES (5 * MIB)

enum quadrant quadrant_of(bool roomy, bool strong)
{
    if (roomy)
        return strong ? QUADRANT_HH : QUADRANT_HL;
    return strong ? QUADRANT_LH : QUADRANT_LL;
}

static int ascending(const void *a, const void *b)
{
    double left = *(const double *)a;
    double right = *(const double *)b;

    return (left > right) - (left < right);
}

static struct spread spread_of(double *values, size_t count)
{
    qsort(values, count, sizeof(*values), ascending);
    return (struct spread){values[0], values[count / 2], values[count - 1]};
}

static enum quadrant quadrant_in(const struct summary *summary, const struct candidate *edge)
{
    return quadrant_of((double)edge->free_bytes >= summary->storage.median,
                       edge->reliability >= summary->reliability.median);
}

struct summary summary_of(const struct candidate *edges, size_t count)
{
    AUTO_FREE double *values = memory_zeroed(count, sizeof(*values));
    struct summary summary = {0};

    if (count == 0)
        return summary;
    for (size_t i = 0; i < count; i++)
        values[i] = edges[i].reliability;
    summary.reliability = spread_of(values, count);
    for (size_t i = 0; i < count; i++)
        values[i] = (double)edges[i].free_bytes;
    summary.storage = spread_of(values, count);
    for (size_t i = 0; i < count; i++)
        summary.counts[quadrant_in(&summary, &edges[i])]++;
    return summary;
}

uint32_t summary_count(const struct summary *summary)
{
    uint32_t count = 0;

    for (size_t i = 0; i < QUADRANTS; i++)
        count += summary->counts[i];
    return count;
}

static int roomiest_first(const void *a, const void *b)
{
    const struct candidate *left = a;
    const struct candidate *right = b;

    if (left->free_bytes != right->free_bytes)
        return left->free_bytes > right->free_bytes ? -1 : 1;
    return edge_id_compare(a, b);
}

static int weakest_first(const void *a, const void *b)
{
    int order =
        ascending(&((const struct candidate *)a)->reliability, &((const struct candidate *)b)->reliability);

    return order ? order : roomiest_first(a, b);
}

static int strongest_first(const void *a, const void *b)
{
    int order =
        ascending(&((const struct candidate *)b)->reliability, &((const struct candidate *)a)->reliability);

    return order ? order : roomiest_first(a, b);
}

/* What lay at `*taken` has been passed over already, so a scan that goes on from `at` misses nothing. */
static void bring_forward(struct candidate *edges, size_t at, size_t *taken)
{
    struct candidate edge = edges[at];

    edges[at] = edges[*taken];
    edges[(*taken)++] = edge;
}

static bool has_domain(const struct candidate *edges, size_t count, uint64_t domain)
{
    for (size_t i = 0; i < count; i++)
        if (edges[i].domain == domain)
            return true;
    return false;
}

size_t summary_offer(struct candidate *edges, size_t count)
{
    if (count <= OFFER_MAX_EDGES)
        return count;
    struct summary summary = summary_of(edges, count);
    uint32_t counts[QUADRANTS] = {0};
    size_t taken = 0;

    qsort(edges, count, sizeof(*edges), strongest_first);
    for (size_t i = 0; i < count && taken < POLICY_REPLICAS_MAX; i++)
        if (edges[i].free_bytes >= AMPLE_BYTES && !has_domain(edges, taken, edges[i].domain))
            bring_forward(edges, i, &taken);
    qsort(edges + taken, count - taken, sizeof(*edges), weakest_first);
    for (size_t i = taken; i < count; i++)
        if (edges[i].free_bytes >= AMPLE_BYTES &&
            counts[quadrant_in(&summary, &edges[i])]++ < WEAKEST_PER_QUADRANT)
            bring_forward(edges, i, &taken);
    qsort(edges + taken, count - taken, sizeof(*edges), roomiest_first);
    return OFFER_MAX_EDGES;
}
