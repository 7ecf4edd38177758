/* Layouts and demands by name, and as they are typed. */
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/plan_capacity.h"

#define RATE_MAX 1e12

/* A rate that was set to 0 is kept as -0, to tell it from one that was never set. */
#define IS_SET(rate) ((rate) > 0 || signbit(rate))

void scenario_free(struct scenario *scenario)
{
    depot_free(&scenario->depot);
    names_free(&scenario->nodes);
    names_free(&scenario->objects);
    for (size_t i = 0; i < scenario->demand_count; i++)
        free(scenario->demands[i]);
    free((void *)scenario->demands);
}

static bool skip_any(struct bytes *text, const char *marks)
{
    size_t before = text->size;

    while (text->size > 0 && strchr(marks, text->data[0]))
        *text = bytes_after(*text, 1);
    return text->size < before;
}

static int add_term(struct scenario *scenario, struct bytes *text, uint32_t *terms, size_t *count,
                    struct error *error)
{
    size_t size = 0;
    size_t at = 0;
    uint32_t object;

    while (size < text->size && !strchr(" \t\n,;|+=", text->data[size]))
        size++;
    struct bytes name = bytes_slice(*text, 0, size);

    if (size == 0)
        return error_set(error, -EINVAL, "an object's name is missing, or has a =");
    if (*count == DEPOT_MAX_TERMS)
        return error_set(error, -EINVAL, "an XOR can have at most %d objects", DEPOT_MAX_TERMS);
    if (!names_find(&scenario->objects, name, &object))
        object = names_add(&scenario->objects, name);
    if (scenario->objects.count > DEPOT_MAX_OBJECTS)
        return error_set(error, -EINVAL, "there are over %d objects", DEPOT_MAX_OBJECTS);
    while (at < *count && terms[at] < object)
        at++;
    if (at < *count && terms[at] == object)
        return error_set(error, -EINVAL, "%s is twice in one XOR, and so cancels out", SHOWN(name));
    memmove(terms + at + 1, terms + at, ((*count)++ - at) * sizeof(*terms));
    terms[at] = object;
    *text = bytes_after(*text, size);
    return 0;
}

int scenario_stock(struct scenario *scenario, struct bytes node, struct bytes wares, struct error *error)
{
    uint32_t number;

    if (!names_find(&scenario->nodes, node, &number))
        number = names_add(&scenario->nodes, node);
    if (scenario->nodes.count > DEPOT_MAX_NODES)
        return error_set(error, -EINVAL, "there are over %d nodes", DEPOT_MAX_NODES);
    scenario->depot.node_count = scenario->nodes.count;
    for (struct bytes rest = wares; skip_any(&rest, " \t\n,;|") || rest.size > 0;) {
        uint32_t terms[DEPOT_MAX_TERMS];
        size_t count = 0;

        for (bool more = rest.size > 0; more;) {
            if (add_term(scenario, &rest, terms, &count, error) < 0)
                return error_set(error, -EINVAL, "in \"%s\", %s", SHOWN(wares), error->text);
            skip_any(&rest, " \t");
            more = bytes_skip(&rest, "+");
            skip_any(&rest, " \t");
        }
        if (count > 0)
            depot_put(&scenario->depot, number, terms, count);
    }
    return 0;
}

int scenario_read_layout(struct scenario *scenario, const char *text, struct error *error)
{
    struct bytes rest = bytes_of(text);
    struct bytes wares;

    for (bool more = true; more;) {
        AUTO_FREE char *node = text_format("%zu", scenario->nodes.count + 1);

        more = bytes_cut(&rest, ',', &wares);
        if (text_trim(wares).size == 0)
            return error_set(error, -EINVAL, "--layout: node %s holds nothing", node);
        if (scenario_stock(scenario, bytes_of(node), wares, error) < 0)
            return error_set(error, -EINVAL, "--layout: %s", error->text);
    }
    return scenario->objects.count > 0 ? 0 : error_set(error, -EINVAL, "--layout names no object");
}

int scenario_add_demand(struct scenario *scenario, struct error *error)
{
    if (scenario->demand_count == SCENARIO_MAX_DEMANDS ||
        (uint64_t)(scenario->demand_count + 1) * scenario->objects.count > SCENARIO_MAX_RATES)
        return error_set(error, -EINVAL, "with %zu objects there can be at most %zu demands",
                         scenario->objects.count, scenario->demand_count);
    *PUSH(scenario->demands, scenario->demand_count) = memory_zeroed(scenario->objects.count, sizeof(double));
    return 0;
}

static bool is_ascii(struct bytes text)
{
    for (size_t i = 0; i < text.size; i++)
        if (!isascii(text.data[i]))
            return false;
    return true;
}

int scenario_want(struct scenario *scenario, struct bytes object, double rate, struct error *error)
{
    double *rates = scenario->demands[scenario->demand_count - 1];
    uint32_t number;

    if (!names_find_loosely(&scenario->objects, object, &number))
        return error_set(error, -EINVAL, "no node of the layout holds \"%s\"%s", SHOWN(object),
                         is_ascii(object)
                             ? ""
                             : "; if one seems to, the two differ in encoding or in how accents are stored");
    if (rate < 0 || rate > RATE_MAX)
        return error_set(error, -EINVAL, "the rate of %s is %g, and must be from 0 to %g", SHOWN(object),
                         rate, RATE_MAX);
    if (IS_SET(rates[number]))
        return error_set(error, -EINVAL, "%s has a rate already", SHOWN(object));
    if (rate > 0 && !capacity_can_serve(&scenario->depot, number))
        return error_set(error, -EINVAL, "found no XOR of what the nodes hold that gives %s", SHOWN(object));
    rates[number] = rate > 0 ? rate : -0.0;
    return 0;
}

int scenario_read_demand(struct scenario *scenario, const char *text, struct error *error)
{
    struct bytes rest = bytes_of(text);

    TRY(scenario_add_demand(scenario, error));
    for (bool more = true; more;) {
        struct bytes entry;
        struct bytes object;
        double rate;

        more = bytes_cut(&rest, ',', &entry);
        struct bytes value = entry;

        if (!bytes_cut(&value, '=', &object) || text_to_number(text_trim(value), &rate) < 0)
            return error_set(error, -EINVAL, "--demand: \"%s\" is not OBJECT=RATE, such as a=1.5",
                             SHOWN(entry));
        if (scenario_want(scenario, text_trim(object), rate, error) < 0)
            return error_set(error, -EINVAL, "--demand: %s", error->text);
    }
    return 0;
}
