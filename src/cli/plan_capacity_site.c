/* edgefs plan capacity --fog: the layout and the demand that a running cluster has. */
#include <errno.h>

#include "edgefs/cli/plan_capacity.h"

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
