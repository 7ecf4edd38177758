/* What the nodes of a storage system hold, as the capacity model sees it: objects, and XORs of objects. */
#pragma once

#include "edgefs/base/memory.h"

#define DEPOT_MAX_NODES 10000
#define DEPOT_MAX_OBJECTS 100000
#define DEPOT_MAX_TERMS 24

/* A list of indexes. */
struct indexes {
    uint32_t *items;
    size_t count;
};

/* Something that can be downloaded. */
struct ware {
    struct indexes terms; /* the objects whose XOR it is, ascending; one for an object as it is */
    struct indexes nodes;
    uint32_t needed; /* it takes so many of the nodes, each giving that share of it; 1 for whole copies */
};

/* Start with zeros. */
struct depot {
    size_t node_count;
    struct ware *wares;
    size_t ware_count;
    struct indexes *wares_of; /* for each object, the wares that have it as a term */
    size_t object_count;
};

void depot_free(struct depot *depot);

/* Puts the XOR of up to DEPOT_MAX_TERMS objects, which are ascending, on a node. The counts grow to fit. */
void depot_put(struct depot *depot, uint32_t node, const uint32_t *terms, size_t term_count);

/* Adds an object that any `needed` of these nodes give together, and returns its index. */
uint32_t depot_spread(struct depot *depot, const uint32_t *nodes, size_t node_count, uint32_t needed);

/*
 * Deals objects out evenly, then `extra_count` more copies or, if `coded`, XORs of two objects each. Neither
 * joins a node that has one of its objects while there are others. It takes at least two objects.
 */
struct depot depot_make_up(uint32_t node_count, uint32_t object_count, uint32_t extra_count, bool coded,
                           uint64_t *seed);

/* Wares whose XOR is one object. */
struct recipe {
    uint32_t count;
    uint32_t wares[DEPOT_MAX_TERMS];
};

enum recipe_verdict {
    RECIPE_FOUND,
    RECIPE_NONE,
    RECIPE_UNKNOWN, /* there were too many combinations to try */
};

/*
 * Looks for a recipe, short ones first, whose wares cost less than `budget` together. No price is negative;
 * with NULL for them, all are 0.
 */
enum recipe_verdict depot_find_recipe(const struct depot *depot, uint32_t object, const double *prices,
                                      double budget, struct recipe *recipe);
