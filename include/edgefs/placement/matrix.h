/* The global matrix: where the cluster's edges lie in storage and reliability, estimated from summaries. */
#pragma once

#include "edgefs/placement/summary.h"

#define MATRIX_BUCKETS 16

/* A fog and its edges. */
struct partition {
    uint64_t key; /* as in its candidates */
    struct summary summary;
};

/* Buckets of equal width, from spread.min to spread.max. */
struct axis {
    struct spread spread;
    double buckets[MATRIX_BUCKETS];
};

struct matrix {
    struct axis reliability, storage;
    double counts[QUADRANTS];
};

/* Fogs that have the same summaries get the same matrix. */
struct matrix matrix_of(const struct partition *partitions, size_t count);

/* Adds a fog's edges to the global quadrants that its local ones overlap, in proportion to the area. */
void matrix_share(const struct matrix *matrix, const struct summary *summary, double counts[QUADRANTS]);

/* Where a fog's medians lie. */
enum quadrant matrix_quadrant_of(const struct matrix *matrix, const struct summary *summary);
