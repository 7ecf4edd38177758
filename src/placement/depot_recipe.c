/*
 * The search keeps the residue: the XOR of the wanted object and the wares taken so far. Some further ware
 * must have the residue's first object as a term, so it tries those, and no others. It is done when the
 * residue is empty. It goes one ware deeper in each pass.
 */
#include "edgefs/placement/depot.h"

/* The least costly recipe is a codeword of least weight, which is hard to find in general. */
#define SEARCH_MAX_STEPS 20000

/* The choice of one ware. */
struct level {
    const struct indexes *wares;
    size_t next; /* it has tried those before this */
    double spent;
};

struct search {
    const struct depot *depot;
    const double *prices;
    double budget;
    uint32_t residue[DEPOT_MAX_TERMS * DEPOT_MAX_TERMS + 1];
    size_t residue_count;
    struct level levels[DEPOT_MAX_TERMS];
    uint32_t steps;
    bool cut_short; /* this pass has left a branch for want of depth */
};

static void toggle(struct search *search, uint32_t ware)
{
    const struct indexes *terms = &search->depot->wares[ware].terms;

    for (size_t i = 0; i < terms->count; i++) {
        size_t at = 0;

        while (at < search->residue_count && search->residue[at] != terms->items[i])
            at++;
        if (at < search->residue_count)
            search->residue[at] = search->residue[--search->residue_count];
        else
            search->residue[search->residue_count++] = terms->items[i];
    }
}

/* A ware that an outer level has taken, or has finished with, can add nothing new. */
static bool was_tried(const struct search *search, uint32_t depth, uint32_t ware)
{
    for (const struct level *level = search->levels; level < search->levels + depth; level++)
        for (size_t i = 0; i < level->next; i++)
            if (level->wares->items[i] == ware)
                return true;
    return false;
}

static bool pass(struct search *search, uint32_t most_wares, struct recipe *recipe)
{
    recipe->count = 0;
    search->levels[0] = (struct level){&search->depot->wares_of[search->residue[0]]};
    while (search->steps++ < SEARCH_MAX_STEPS) {
        struct level *level = &search->levels[recipe->count];

        if (level->next == level->wares->count) {
            if (recipe->count == 0)
                return false;
            toggle(search, recipe->wares[--recipe->count]);
            continue;
        }
        uint32_t ware = level->wares->items[level->next++];
        double spent = level->spent + (search->prices ? search->prices[ware] : 0);

        if (spent >= search->budget || was_tried(search, recipe->count, ware))
            continue;
        toggle(search, ware);
        recipe->wares[recipe->count++] = ware;
        if (search->residue_count == 0)
            return true;
        if (recipe->count < most_wares) {
            search->levels[recipe->count] =
                (struct level){&search->depot->wares_of[search->residue[0]], 0, spent};
            continue;
        }
        search->cut_short = true;
        toggle(search, recipe->wares[--recipe->count]);
    }
    return false;
}

enum recipe_verdict depot_find_recipe(const struct depot *depot, uint32_t object, const double *prices,
                                      double budget, struct recipe *recipe)
{
    struct search search = {depot, prices, budget, {object}, 1};

    for (uint32_t most_wares = 1; most_wares <= DEPOT_MAX_TERMS; most_wares++) {
        search.cut_short = false;
        if (pass(&search, most_wares, recipe))
            return RECIPE_FOUND;
        if (search.steps > SEARCH_MAX_STEPS)
            break;
        if (!search.cut_short)
            return RECIPE_NONE;
    }
    return RECIPE_UNKNOWN;
}
