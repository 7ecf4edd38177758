#include "edgefs/placement/matrix.h"

/* How much of [from, to) lies below `bound`, from 0 to 1. The range may be a single point. */
static double share_below(double from, double to, double bound)
{
    if (bound <= from)
        return 0;
    return bound >= to ? 1 : (bound - from) / (to - from);
}

static double bucket_start(const struct axis *axis, size_t bucket)
{
    return axis->spread.min + (axis->spread.max - axis->spread.min) * (double)bucket / MATRIX_BUCKETS;
}

static void pour(struct axis *axis, double from, double to, uint32_t count)
{
    double before = 0;

    for (size_t i = 0; i < MATRIX_BUCKETS; i++) {
        double through = i + 1 < MATRIX_BUCKETS ? share_below(from, to, bucket_start(axis, i + 1)) : 1;
        axis->buckets[i] += (through - before) * count;
        before = through;
    }
}

static void add_fog(struct axis *axis, const struct spread *spread, uint32_t low_count, uint32_t high_count)
{
    pour(axis, spread->min, spread->median, low_count);
    pour(axis, spread->median, spread->max, high_count);
}

static void widen(struct spread *all, const struct spread *one, bool is_first)
{
    all->min = is_first || one->min < all->min ? one->min : all->min;
    all->max = is_first || one->max > all->max ? one->max : all->max;
}

static void find_median(struct axis *axis, double total)
{
    double left = total / 2;
    size_t at = 0;

    while (at + 1 < MATRIX_BUCKETS && left > axis->buckets[at])
        left -= axis->buckets[at++];
    double start = bucket_start(axis, at);

    axis->spread.median =
        start + (bucket_start(axis, at + 1) - start) * share_below(0, axis->buckets[at], left);
}

struct matrix matrix_of(const struct partition *partitions, size_t count)
{
    struct matrix matrix = {0};
    uint64_t total = 0;

    for (size_t i = 0; i < count; i++) {
        const struct summary *summary = &partitions[i].summary;
        if (summary_count(summary) == 0)
            continue;
        widen(&matrix.reliability.spread, &summary->reliability, total == 0);
        widen(&matrix.storage.spread, &summary->storage, total == 0);
        total += summary_count(summary);
    }
    for (size_t i = 0; i < count; i++) {
        const struct summary *summary = &partitions[i].summary;
        const uint32_t *in = summary->counts;
        add_fog(&matrix.reliability, &summary->reliability, in[QUADRANT_LL] + in[QUADRANT_HL],
                in[QUADRANT_HH] + in[QUADRANT_LH]);
        add_fog(&matrix.storage, &summary->storage, in[QUADRANT_LH] + in[QUADRANT_LL],
                in[QUADRANT_HH] + in[QUADRANT_HL]);
    }
    find_median(&matrix.reliability, (double)total);
    find_median(&matrix.storage, (double)total);
    for (size_t i = 0; i < count; i++)
        matrix_share(&matrix, &partitions[i].summary, matrix.counts);
    return matrix;
}

/* How much of a fog's upper or lower half is low by the cluster's measure. */
static double low_share(const struct axis *axis, const struct spread *spread, bool upper)
{
    return share_below(upper ? spread->median : spread->min, upper ? spread->max : spread->median,
                       axis->spread.median);
}

void matrix_share(const struct matrix *matrix, const struct summary *summary, double counts[QUADRANTS])
{
    for (size_t local = 0; local < QUADRANTS; local++) {
        double tight =
            low_share(&matrix->storage, &summary->storage, local == QUADRANT_HH || local == QUADRANT_HL);
        double weak = low_share(&matrix->reliability, &summary->reliability,
                                local == QUADRANT_HH || local == QUADRANT_LH);
        double count = summary->counts[local];

        counts[QUADRANT_HH] += count * (1 - tight) * (1 - weak);
        counts[QUADRANT_LH] += count * tight * (1 - weak);
        counts[QUADRANT_LL] += count * tight * weak;
        counts[QUADRANT_HL] += count * (1 - tight) * weak;
    }
}

enum quadrant matrix_quadrant_of(const struct matrix *matrix, const struct summary *summary)
{
    return quadrant_of(choice_is_roomy(summary->storage.median, matrix->storage.spread.median),
                       summary->reliability.median >= matrix->reliability.spread.median);
}
