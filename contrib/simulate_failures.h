/* What failures would do to the blocks that simulate_placement.c has placed. */
#pragma once

#include "edgefs/placement/copyset.h"

struct placed {
    struct edge_set edges; /* the serial of an edge's id is its index */
    double target;
};

/* The copysets of a made-up cluster, for each target. */
struct seating {
    struct copyset_seat *seats;
    size_t count;
    uint32_t scatter;
    struct seating_entry {
        double target;
        struct copysets *sets;
    } * entries;
    size_t entry_count;
};

/* The source stays good until the seating is freed. */
struct copyset_source seating_source(struct seating *seating);

/* Call it after a change to the seats, and at the end. */
void seating_forget(struct seating *seating);

void failures_print_headings(void);

/*
 * Ends a row with the chance of any loss when edges die together, and how the repair of one edge is shared
 * out.
 */
void failures_report(struct seating *seating, const struct candidate *edges, const struct placed *blocks,
                     size_t block_count, uint64_t block_bytes, uint64_t seed);
