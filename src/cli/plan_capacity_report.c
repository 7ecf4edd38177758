/* The report, table and plot of edgefs plan capacity. */
#include <math.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/plan_capacity.h"

#define LISTED_MAX_DEMANDS 50

enum verdict {
    VERDICT_COVERED,
    VERDICT_GRAY,
    VERDICT_BEYOND,
    VERDICTS
};

static const char *const verdict_words[VERDICTS] = {"covered", "gray", "not covered"};
static const enum plot_colour verdict_colours[VERDICTS] = {PLOT_BLUE, PLOT_BLACK, PLOT_RED};

static enum verdict verdict_of(const json_t *result)
{
    if (!json_flag_at(result, "covered"))
        return VERDICT_BEYOND;
    return json_flag_at(result, "gray") ? VERDICT_GRAY : VERDICT_COVERED;
}

static double sum_of(const double *rates, size_t count)
{
    double sum = 0;

    for (size_t i = 0; i < count; i++)
        sum += rates[i];
    return sum;
}

static int judge_demand(const struct scenario *scenario, const double *rates, double width, double *loads,
                        json_t *result, struct error *error)
{
    struct capacity capacity;

    TRY(capacity_solve(&scenario->depot, rates, &capacity, loads, error));
    json_object_update_new(result, json_pack("{sb so so sb so sb}", "covered", (int)capacity.covered,
                                             "max_load", plan_json_of(capacity.max_load), "service_cost",
                                             plan_json_of(capacity.covered ? capacity.service_cost : NAN),
                                             "gray", (int)capacity_is_gray(&capacity, width), "total_demand",
                                             plan_json_of(sum_of(rates, scenario->objects.count)), "exact",
                                             (int)capacity.exact));
    return 0;
}

static json_t *rank(const struct names *names, const char *key, const double *numbers)
{
    json_t *ranking = json_array();

    for (size_t i = 0; i < names->count; i++) {
        json_t *entry = json_object();

        json_set_bytes(entry, "name", bytes_of(names->items[i]));
        json_object_set_new(entry, key, plan_json_of(fabs(numbers[i])));
        json_array_append_new(ranking, entry);
    }
    plan_sort(ranking, key);
    return ranking;
}

static int judge_many(const struct scenario *scenario, double width, json_t *report, struct error *error)
{
    AUTO_JSON *results = json_array();
    size_t counts[VERDICTS] = {0};
    bool exact = true;

    for (size_t i = 0; i < scenario->demand_count; i++) {
        json_t *result = json_object();

        json_array_append_new(results, result);
        TRY(judge_demand(scenario, scenario->demands[i], width, NULL, result, error));
        counts[verdict_of(result)]++;
        exact &= json_flag_at(result, "exact");
    }
    double total = (double)scenario->demand_count;

    json_object_update_new(
        report, json_pack("{so so sb sO}", "covered_share",
                          plan_json_of((double)(counts[VERDICT_COVERED] + counts[VERDICT_GRAY]) / total),
                          "gray_share", plan_json_of((double)counts[VERDICT_GRAY] / total), "exact",
                          (int)exact, "demands", results));
    return 0;
}

int scenario_judge(const struct scenario *scenario, double gray_width, json_t *report, struct error *error)
{
    AUTO_FREE double *loads = memory_zeroed(scenario->nodes.count, sizeof(*loads));

    json_object_update_new(report, json_pack("{sI sI so}", "node_count", (json_int_t)scenario->nodes.count,
                                             "object_count", (json_int_t)scenario->objects.count, "width",
                                             plan_json_of(gray_width)));
    if (scenario->demand_count > 1)
        return judge_many(scenario, gray_width, report, error);
    TRY(judge_demand(scenario, scenario->demands[0], gray_width, loads, report, error));
    json_object_set_new(report, "nodes", rank(&scenario->nodes, "load", loads));
    json_object_set_new(report, "objects", rank(&scenario->objects, "rate", scenario->demands[0]));
    return 0;
}

static void tell_ranking(struct buffer *out, const char *headings, const json_t *ranking, const char *key)
{
    buffer_printf(out, "\n%s\n", headings);
    for (size_t i = 0; i < min_u64(json_array_size(ranking), PLAN_TABLE_ROWS); i++) {
        plan_add_name(out, json_array_get(ranking, i), "name");
        buffer_printf(out, "\t%.4g\n", plan_number_in(json_array_get(ranking, i), key));
    }
    if (json_array_size(ranking) > PLAN_TABLE_ROWS)
        buffer_printf(out, "and %zu more\n", json_array_size(ranking) - PLAN_TABLE_ROWS);
}

static void tell_result(struct buffer *out, const json_t *result)
{
    buffer_printf(out, "%.4g\t%.4g\t", plan_number_in(result, "total_demand"),
                  plan_number_in(result, "max_load"));
    if (verdict_of(result) == VERDICT_BEYOND)
        buffer_printf(out, "-");
    else
        buffer_printf(out, "%.4g", plan_number_in(result, "service_cost"));
    buffer_printf(out, "\t%s\n", verdict_words[verdict_of(result)]);
}

static void tell_one(struct buffer *out, const json_t *report)
{
    static const char *const sentences[VERDICTS] = {
        "The demand is covered.",
        "The demand is covered, but in the gray region: real nodes may drop requests.",
        "The demand is not covered."};
    double load = plan_number_in(report, "max_load");

    buffer_printf(out, "%s", sentences[verdict_of(report)]);
    if (load > 0)
        buffer_printf(out, " The nodes can serve %.3g times as much.", 1 / load);
    buffer_printf(out, "\n\nTOTAL DEMAND\tMAX LOAD\tSERVICE COST\tVERDICT\n");
    tell_result(out, report);
    tell_ranking(out, "BUSIEST NODES\tLOAD", json_object_get(report, "nodes"), "load");
    tell_ranking(out, "BUSIEST OBJECTS\tRATE", json_object_get(report, "objects"), "rate");
}

static void tell_many(struct buffer *out, const json_t *report)
{
    const json_t *results = json_object_get(report, "demands");

    buffer_printf(out, "Of %zu demands, %.4g%% are covered, and %.4g%% are covered but gray.\n\n",
                  json_array_size(results), 100 * plan_number_in(report, "covered_share"),
                  100 * plan_number_in(report, "gray_share"));
    buffer_printf(out, "DEMAND\tTOTAL\tMAX LOAD\tSERVICE COST\tVERDICT\n");
    for (size_t i = 0; i < min_u64(json_array_size(results), LISTED_MAX_DEMANDS); i++) {
        buffer_printf(out, "%zu\t", i + 1);
        tell_result(out, json_array_get(results, i));
    }
    if (json_array_size(results) > LISTED_MAX_DEMANDS)
        buffer_printf(out, "and %zu more, which --json lists\n",
                      json_array_size(results) - LISTED_MAX_DEMANDS);
}

void scenario_tell(struct buffer *out, const json_t *report)
{
    if (json_object_get(report, "demands"))
        tell_many(out, report);
    else if (plan_number_in(report, "object_count") > 0)
        tell_one(out, report);
    else
        buffer_printf(out, "Nothing has been read from the edges lately.\n");
    if (json_object_get(report, "service_rate"))
        buffer_printf(out,
                      "\nA rate of 1 is %s a second, which --service-rate says that an edge can serve.\n",
                      SIZE_TEXT((uint64_t)plan_number_in(report, "service_rate")));
    if (plan_number_in(report, "untracked_demand") > 0)
        buffer_printf(out, "This leaves out a rate of %.3g, spread over too many blocks to count each.\n",
                      plan_number_in(report, "untracked_demand"));
    if (plan_number_in(report, "unreadable_blocks") > 0)
        buffer_printf(out, "This leaves out %.0f blocks whose edges are down.\n",
                      plan_number_in(report, "unreadable_blocks"));
    if (!json_flag_at(report, "exact"))
        buffer_printf(
            out, "\nThere were too many recovery sets to try all, so loads and costs may be too high.\n");
}

static void plot_region(struct plot *plot, const struct capacity_border *border, double width)
{
    const double scales[] = {1, 1 - width};

    for (size_t layer = width > 0 ? 0 : 1; layer < COUNT_OF(scales); layer++) {
        plot_begin(plot, layer ? "capacity region" : "gray region", PLOT_AREA,
                   layer ? PLOT_PALE_BLUE : PLOT_GRAY);
        plot_add(plot, 0, 0);
        for (size_t i = 0; i < border->count; i++)
            plot_add(plot, border->points[i].x * scales[layer], border->points[i].y * scales[layer]);
    }
}

/* Without a `first` object it plots each demand's load against its total. */
static void plot_demands(struct plot *plot, const struct scenario *scenario, const json_t *report,
                         const size_t *first)
{
    const json_t *results = json_object_get(report, "demands");

    for (enum verdict verdict = 0; verdict < VERDICTS; verdict++) {
        AUTO_FREE char *label = text_format("demand: %s", verdict_words[verdict]);

        plot_begin(plot, label, PLOT_DOTS, verdict_colours[verdict]);
        for (size_t i = 0; i < scenario->demand_count; i++) {
            const json_t *result = results ? json_array_get(results, i) : report;
            double total = sum_of(scenario->demands[i], scenario->objects.count);

            if (verdict_of(result) == verdict && first)
                plot_add(plot, scenario->demands[i][*first], total - scenario->demands[i][*first]);
            else if (verdict_of(result) == verdict)
                plot_add(plot, total, plan_number_in(result, "max_load"));
        }
    }
}

static int plot_loads(const struct scenario *scenario, const json_t *report, const char *note,
                      const char *path, struct error *error)
{
    AUTO_PLOT plot = {"Demands against the capacity region", note, "total demand",
                      "load of the busiest node"};
    double most = (double)scenario->nodes.count;

    for (size_t i = 0; i < scenario->demand_count; i++)
        most = fmax(most, sum_of(scenario->demands[i], scenario->objects.count));
    for (size_t layer = 0; layer < 2; layer++) {
        double top = layer ? 1 - plan_number_in(report, "width") : 1;

        plot_begin(&plot, layer ? "capacity region" : "gray region", PLOT_AREA,
                   layer ? PLOT_PALE_BLUE : PLOT_GRAY);
        plot_add(&plot, 0, 0);
        plot_add(&plot, 0, top);
        plot_add(&plot, most, top);
        plot_add(&plot, most, 0);
    }
    plot_demands(&plot, scenario, report, NULL);
    return plot_store(&plot, path, error);
}

/*
 * One axis is an object's, and the other that of the rest: as they are asked for or, if none is, all alike.
 */
static bool span_plane(const struct scenario *scenario, size_t *first, double *x_rates, double *y_rates)
{
    const double *rates = scenario->demands[0];
    size_t count = scenario->objects.count;

    *first = 0;
    for (size_t i = 0; i < count && count > 2; i++)
        *first = rates[i] > rates[*first] ? i : *first;
    bool alike = sum_of(rates, count) <= rates[*first];

    for (uint32_t i = 0; i < count; i++)
        if (i != *first)
            y_rates[i] = alike ? capacity_can_serve(&scenario->depot, i) : rates[i];
    double sum = sum_of(y_rates, count);

    for (size_t i = 0; i < count && sum > 0; i++)
        y_rates[i] /= sum;
    x_rates[*first] = 1;
    return sum > 0 && capacity_can_serve(&scenario->depot, (uint32_t)*first);
}

int scenario_plot(const struct scenario *scenario, const json_t *report, const char *path,
                  struct error *error)
{
    size_t count = scenario->objects.count;
    AUTO_FREE char *note = text_format("%zu nodes, %zu objects; a rate of 1 is what one node can serve",
                                       scenario->nodes.count, count);
    AUTO_FREE double *x_rates = memory_zeroed(count, sizeof(*x_rates));
    AUTO_FREE double *y_rates = memory_zeroed(count, sizeof(*y_rates));
    struct capacity_border border;
    size_t first;

    if (count < 2 || (count > 2 && scenario->demand_count > 1) ||
        !span_plane(scenario, &first, x_rates, y_rates))
        return plot_loads(scenario, report, note, path, error);
    TRY(capacity_trace(&scenario->depot, x_rates, y_rates, &border, error));
    AUTO_FREE char *x_label = text_format("rate of %s", scenario->objects.items[first]);
    AUTO_FREE char *y_label =
        text_format("rate of %s", count == 2 ? scenario->objects.items[1] : "all other objects together");
    AUTO_PLOT plot = {"Capacity region", note, x_label, y_label};

    plot_region(&plot, &border, plan_number_in(report, "width"));
    plot_demands(&plot, scenario, report, &first);
    return plot_store(&plot, path, error);
}
