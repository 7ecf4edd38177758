/* Layouts and demands by name: as they are typed, and as a running cluster has them. */
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/plan_capacity.h"

#define RATE_MAX 1e12

/* A rate that was set to 0 is kept as -0, to tell it from one that was never set. */
#define IS_SET(rate) ((rate) > 0 || signbit(rate))

bool names_find(const struct names *names, struct bytes name, uint32_t *number)
{
    const json_t *found =
        name.size ? json_object_getn(names->numbers, (const char *)name.data, name.size) : NULL;

    *number = (uint32_t)json_integer_value(found);
    return found != NULL;
}

static char *fold(struct bytes name)
{
    char *folded = bytes_to_text(name);

    for (char *at = folded; *at; at++)
        *at = (char)tolower((uint8_t)*at);
    return folded;
}

bool names_find_loosely(const struct names *names, struct bytes name, uint32_t *number)
{
    if (names_find(names, name, number))
        return true;
    AUTO_FREE char *folded = fold(name);
    const json_t *found = json_object_get(names->folded, folded);

    *number = (uint32_t)json_integer_value(found);
    return json_is_integer(found);
}

uint32_t names_add(struct names *names, struct bytes name)
{
    char *copy = bytes_to_text(name);
    AUTO_FREE char *folded = fold(name);

    if (!names->numbers)
        *names = (struct names){.numbers = json_object(), .folded = json_object()};
    json_object_set_new_nocheck(
        names->folded, folded,
        json_object_get(names->folded, folded) ? json_null() : json_integer((json_int_t)names->count));
    json_object_set_new_nocheck(names->numbers, copy, json_integer((json_int_t)names->count));
    *PUSH(names->items, names->count) = copy;
    return (uint32_t)names->count - 1;
}

static void names_free(struct names *names)
{
    for (size_t i = 0; i < names->count; i++)
        free(names->items[i]);
    free((void *)names->items);
    json_decref(names->numbers);
    json_decref(names->folded);
}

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

struct observer {
    struct scenario *scenario;
    const struct plan_site *site;
    double *rates; /* in bytes a second */
    size_t rate_count;
    double untracked_rate;
    json_int_t unreadable_blocks;
};

/* The parts of a block that lie on different sets are objects of their own, and share its rate. */
static void observe_block(struct observer *observer, const json_t *item)
{
    const json_t *sets = json_object_get(item, "sets");
    AUTO_BUFFER name = {0};
    bool readable = true;

    plan_add_name(&name, item, "path");
    for (size_t i = 0; i < json_array_size(sets); i++) {
        double rate = plan_number_in(item, "rate") / (double)json_array_size(sets);
        struct hazard_set set;

        if (!plan_site_locate(observer->site, json_array_get(sets, i), &set)) {
            readable = false;
        } else if (observer->rate_count == DEPOT_MAX_OBJECTS) {
            observer->untracked_rate += rate;
        } else {
            depot_spread(&observer->scenario->depot, set.edges, set.count, set.needed);
            names_add(&observer->scenario->objects, buffer_bytes(&name));
            *PUSH(observer->rates, observer->rate_count) = rate;
        }
    }
    observer->unreadable_blocks += !readable;
}

static void observe_page(void *context, const json_t *page)
{
    struct observer *observer = context;
    const json_t *items = json_object_get(page, "items");

    observer->untracked_rate += plan_number_in(page, "forgotten_rate");
    for (size_t i = 0; i < json_array_size(items); i++)
        observe_block(observer, json_array_get(items, i));
}

int scenario_observe(struct scenario *scenario, struct plan_site *site, uint64_t service_rate_bytes,
                     json_t *report, struct error *error)
{
    struct observer observer = {scenario, site};

    if (site->count == 0)
        return error_set(error, -EHOSTDOWN, "the cluster has no edge that is up");
    for (size_t i = 0; i < site->count; i++)
        names_add(&scenario->nodes, bytes_of(json_string_value(json_array_get(site->names, i))));
    scenario->depot.node_count = site->count;
    int result = plan_site_read(site, "/v1/reads", observe_page, &observer, error);

    *PUSH(scenario->demands, scenario->demand_count) = observer.rates;
    for (size_t i = 0; i < observer.rate_count; i++)
        observer.rates[i] /= (double)service_rate_bytes;
    json_object_set_new(report, "service_rate", json_integer((json_int_t)service_rate_bytes));
    json_object_set_new(report, "untracked_demand",
                        plan_json_of(observer.untracked_rate / (double)service_rate_bytes));
    json_object_set_new(report, "unreadable_blocks", json_integer(observer.unreadable_blocks));
    json_object_set(report, "missing", site->missing);
    return result;
}
