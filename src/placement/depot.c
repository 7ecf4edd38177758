#include "edgefs/placement/depot.h"

#include <assert.h>
#include <string.h>

#include "edgefs/placement/lot.h"

void depot_free(struct depot *depot)
{
    for (size_t i = 0; i < depot->ware_count; i++) {
        free(depot->wares[i].terms.items);
        free(depot->wares[i].nodes.items);
    }
    for (size_t i = 0; i < depot->object_count; i++)
        free(depot->wares_of[i].items);
    free(depot->wares);
    free(depot->wares_of);
    *depot = (struct depot){0};
}

static void append(struct indexes *list, uint32_t index)
{
    *PUSH(list->items, list->count) = index;
}

static bool has(const struct indexes *list, uint32_t index)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i] == index)
            return true;
    return false;
}

static struct ware *ware_of(struct depot *depot, const uint32_t *terms, size_t count)
{
    while (depot->object_count <= terms[count - 1])
        *PUSH(depot->wares_of, depot->object_count) = (struct indexes){0};
    const struct indexes *known = &depot->wares_of[terms[0]];

    for (size_t i = 0; i < known->count; i++) {
        struct ware *ware = &depot->wares[known->items[i]];
        if (ware->terms.count == count && memcmp(ware->terms.items, terms, count * sizeof(*terms)) == 0)
            return ware;
    }
    struct ware *ware = PUSH(depot->wares, depot->ware_count);

    *ware = (struct ware){.needed = 1};
    for (size_t i = 0; i < count; i++) {
        append(&ware->terms, terms[i]);
        append(&depot->wares_of[terms[i]], (uint32_t)depot->ware_count - 1);
    }
    return ware;
}

void depot_put(struct depot *depot, uint32_t node, const uint32_t *terms, size_t term_count)
{
    struct ware *ware = ware_of(depot, terms, term_count);

    if (!has(&ware->nodes, node))
        append(&ware->nodes, node);
    depot->node_count = (size_t)max_u64(depot->node_count, node + 1);
}

uint32_t depot_spread(struct depot *depot, const uint32_t *nodes, size_t node_count, uint32_t needed)
{
    uint32_t object = (uint32_t)depot->object_count;

    ware_of(depot, &object, 1)->needed = needed;
    for (size_t i = 0; i < node_count; i++)
        depot_put(depot, nodes[i], &object, 1);
    return object;
}

static bool holds_any(const struct depot *depot, uint32_t node, const uint32_t *objects, size_t count)
{
    for (size_t i = 0; i < count && objects[i] < depot->object_count; i++) {
        const struct indexes *wares = &depot->wares_of[objects[i]];
        for (size_t j = 0; j < wares->count; j++)
            if (has(&depot->wares[wares->items[j]].nodes, node))
                return true;
    }
    return false;
}

struct depot depot_make_up(uint32_t node_count, uint32_t object_count, uint32_t extra_count, bool coded,
                           uint64_t *seed)
{
    struct depot depot = {.node_count = node_count};
    AUTO_FREE uint32_t *order = memory_zeroed(object_count, sizeof(*order));
    uint32_t term_count = coded ? 2 : 1;
    uint32_t next = object_count;

    assert(node_count >= 1 && object_count >= 2);
    for (uint32_t i = 0; i < object_count; i++) {
        order[i] = i;
        depot_put(&depot, i % node_count, &i, 1);
    }
    for (uint32_t extra = 0; extra < extra_count; extra++, next += term_count) {
        if (next + term_count > object_count) {
            lot_shuffle(seed, order, object_count, object_count);
            next = 0;
        }
        uint32_t terms[] = {(uint32_t)min_u64(order[next], order[next + term_count - 1]),
                            (uint32_t)max_u64(order[next], order[next + term_count - 1])};
        uint32_t node = (object_count + extra) % node_count;

        for (uint32_t tries = 0; tries < node_count && holds_any(&depot, node, terms, term_count); tries++)
            node = (node + 1) % node_count;
        depot_put(&depot, node, terms, term_count);
    }
    return depot;
}
