#include "edgefs/placement/tour.h"

#include "edgefs/placement/lot.h"

/* Roomy fogs come first, and weak edges of strong fogs take turns with strong edges of weak ones. */
static const struct step {
    enum quadrant global;
    bool strong; /* the local quadrants: HH then LH, or else HL then LL */
} steps[] = {
    {QUADRANT_HH, false}, {QUADRANT_HL, true}, {QUADRANT_HH, true}, {QUADRANT_HL, false},
    {QUADRANT_LH, false}, {QUADRANT_LL, true}, {QUADRANT_LH, true}, {QUADRANT_LL, false},
};

/* About its free bytes, so that a fog with few edges is not sent as much as one with many. */
static double weigh(const struct summary *summary)
{
    const struct spread *storage = &summary->storage;

    return 1 + summary_count(summary) * (storage->min + 2 * storage->median + storage->max);
}

/* `count` if the quadrant has no fog left. */
static size_t draw(const struct partition *partitions, const enum quadrant *quadrants, size_t count,
                   enum quadrant wanted, uint64_t *seed)
{
    size_t drawn = count;
    double total = 0;

    for (size_t i = 0; i < count; i++) {
        if (quadrants[i] != wanted)
            continue;
        double weight = weigh(&partitions[i].summary);
        total += weight;
        if (drawn == count || lot_draw(seed) * total < weight)
            drawn = i;
    }
    return drawn;
}

size_t tour_plan(const struct matrix *matrix, const struct partition *partitions, size_t count,
                 uint64_t *seed, struct stop *stops, size_t most)
{
    AUTO_FREE enum quadrant *quadrants = memory_zeroed(count, sizeof(*quadrants));
    size_t stop_count = 0;

    for (size_t i = 0; i < count; i++)
        quadrants[i] = matrix_quadrant_of(matrix, &partitions[i].summary);
    for (size_t at = lot_draw(seed) < 0.5 ? 0 : 1; stop_count < min_u64(most, count); at++) {
        const struct step *step = &steps[at % COUNT_OF(steps)];
        size_t drawn = draw(partitions, quadrants, count, step->global, seed);
        if (drawn == count)
            continue;
        const struct summary *summary = &partitions[drawn].summary;
        stops[stop_count++] = (struct stop){partitions[drawn].key, step->strong, summary->reliability.median,
                                            summary->storage.median};
        quadrants[drawn] = QUADRANTS;
    }
    return stop_count;
}
