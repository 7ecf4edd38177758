/* The reports, tables and plots of the model of servers against embedded nodes. */
#include <math.h>
#include <string.h>

#include "edgefs/cli/plan_risk.h"

#define SIDES 2

static const char *const sides[SIDES] = {"server_system", "embedded_system"};

static struct risk_system system_of(const struct risk_model *model, size_t side)
{
    return side == 0 ? risk_servers(model) : risk_embedded(model);
}

json_t *risk_report_point(const struct risk_model *model)
{
    json_t *report = json_object();
    double losses[SIDES];

    for (size_t i = 0; i < RISK_PARAMETERS; i++) {
        double value;

        memcpy(&value, (const char *)model + risk_parameters[i].offset, sizeof(value));
        json_object_set_new(report, risk_parameters[i].key,
                            value == floor(value) ? json_integer((json_int_t)value) : plan_json_of(value));
    }
    for (size_t side = 0; side < SIDES; side++) {
        struct risk_system system = system_of(model, side);

        losses[side] = risk_closed_form(&system);
        json_object_set_new(report, sides[side],
                            json_pack("{sI sI sI so}", "machines", (json_int_t)system.machines, "disks",
                                      (json_int_t)system.machines * system.disks, "copysets",
                                      (json_int_t)system.copysets, "loss", plan_json_of(losses[side])));
    }
    json_object_set_new(report, "relative_benefit", plan_json_of(losses[0] / losses[1]));
    return report;
}

/* The two are independent, so on a logarithmic scale their distances to a bound add as squares. */
static struct estimate ratio_of(struct estimate above, struct estimate below)
{
    double ratio = above.value / below.value;

    if (above.value == 0 || below.value == 0)
        return (struct estimate){ratio, above.low / below.high, above.high / below.low};
    return (struct estimate){ratio,
                             ratio / exp(hypot(log(above.value / above.low), log(below.high / below.value))),
                             ratio * exp(hypot(log(above.high / above.value), log(below.value / below.low)))};
}

static json_t *pair_of(const struct estimate *losses)
{
    return json_pack("{so so so}", sides[0], plan_json_of_estimate(losses[0]), sides[1],
                     plan_json_of_estimate(losses[1]), "relative_benefit",
                     plan_json_of_estimate(ratio_of(losses[0], losses[1])));
}

void risk_report_trials(json_t *report, const struct risk_model *model, const struct risk_values *failures,
                        uint32_t trials, uint64_t seed)
{
    struct risk_lab *labs[SIDES];
    struct estimate three[SIDES];
    struct estimate any[SIDES];
    json_t *rows = json_array();
    bool agrees = true;

    for (size_t side = 0; side < SIDES; side++) {
        struct risk_system system = system_of(model, side);

        labs[side] = risk_lab_open(&system, SIDES * seed + side);
        three[side] = risk_try_three(labs[side], trials);
        any[side] = risk_try_any(labs[side], trials);
        agrees &=
            three[side].low <= risk_closed_form(&system) && risk_closed_form(&system) <= three[side].high;
    }
    for (size_t i = 0; i < failures->count; i++) {
        uint32_t count = (uint32_t)failures->items[i];
        struct estimate given[SIDES];

        for (size_t side = 0; side < SIDES; side++)
            given[side] = risk_try_given(labs[side], count, trials);
        json_t *row = pair_of(given);

        json_object_set_new(row, "failures", json_integer(count));
        json_array_append_new(rows, row);
    }
    for (size_t side = 0; side < SIDES; side++)
        risk_lab_close(labs[side]);
    json_object_set_new(report, "monte_carlo",
                        json_pack("{sI sI sb so so so}", "trials", (json_int_t)trials, "seed",
                                  (json_int_t)seed, "agrees", (int)agrees, "three_failures", pair_of(three),
                                  "any_failures", pair_of(any), "given_failures", rows));
}

static void tell_pair(struct buffer *out, const json_t *pair)
{
    for (size_t i = 0; i <= SIDES; i++) {
        buffer_printf(out, "\t");
        plan_add_estimate(out, json_object_get(pair, i < SIDES ? sides[i] : "relative_benefit"));
    }
    buffer_printf(out, "\n");
}

static double side_number(const json_t *report, size_t side, const char *key)
{
    return plan_number_in(json_object_get(report, sides[side]), key);
}

void risk_tell_point(struct buffer *out, const json_t *report)
{
    static const char *const counts[] = {"machines", "disks", "copysets"};
    const json_t *trials = json_object_get(report, "monte_carlo");
    const json_t *rows = json_object_get(trials, "given_failures");

    buffer_printf(
        out, "The servers are %.3g times as likely to lose data as the embedded nodes, by equation 12.\n\n",
        plan_number_in(report, "relative_benefit"));
    buffer_printf(out, "\tSERVERS\tEMBEDDED NODES\tRELATIVE BENEFIT\n");
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        buffer_printf(out, "%s\t%.0f\t%.0f\n", counts[i], side_number(report, 0, counts[i]),
                      side_number(report, 1, counts[i]));
    buffer_printf(out, "loss by 3 failures\t%.4g\t%.4g\t%.4g\n", side_number(report, 0, "loss"),
                  side_number(report, 1, "loss"), plan_number_in(report, "relative_benefit"));
    if (!trials)
        return;
    buffer_printf(out, "the same, by trials");
    tell_pair(out, json_object_get(trials, "three_failures"));
    buffer_printf(out, "loss by any number");
    tell_pair(out, json_object_get(trials, "any_failures"));
    for (size_t i = 0; i < json_array_size(rows); i++) {
        buffer_printf(out, "loss given %g", plan_number_in(json_array_get(rows, i), "failures"));
        tell_pair(out, json_array_get(rows, i));
    }
    buffer_printf(out, "\nIn brackets are the 95%% intervals of %.0f trials with seed %.0f. %s\n",
                  plan_number_in(trials, "trials"), plan_number_in(trials, "seed"),
                  json_flag_at(trials, "agrees") ? "Both hold the closed form."
                                                 : "One misses the closed form, as one in 20 should.");
}

/* The parameters that `chosen` has a bit for, as "disks 4, scatter 2". */
static void add_parameters(struct buffer *out, const json_t *point, uint32_t chosen)
{
    for (size_t i = 0; i < RISK_PARAMETERS; i++)
        if (chosen >> i & 1)
            buffer_printf(out, "%s%s %g", out->size ? ", " : "", risk_parameters[i].flag,
                          plan_number_in(point, risk_parameters[i].key));
}

int risk_plot_point(const json_t *report, const char *path, struct error *error)
{
    AUTO_JSON *rows = json_copy(json_object_get(json_object_get(report, "monte_carlo"), "given_failures"));
    AUTO_BUFFER note = {0};

    add_parameters(&note, report, UINT32_MAX);
    buffer_printf(&note, "; with 95%% intervals");
    AUTO_PLOT plot = {"Risk of losing data", buffer_text(&note), "machines and disks that fail",
                      "chance of a loss",    .whole_x = true,    .logarithmic = true};

    plan_sort(rows, "failures");
    plan_plot_estimates(&plot, rows, "failures", sides[0], "servers", PLOT_RED);
    plan_plot_estimates(&plot, rows, "failures", sides[1], "embedded nodes", PLOT_BLUE);
    return plot_store(&plot, path, error);
}

void risk_tell_sweep(struct buffer *out, const json_t *report)
{
    const json_t *points = json_object_get(report, "points");

    buffer_printf(
        out,
        "SERVERS\tDISKS\tCOMPUTE RATIO\tFAILURE RATIO\tSCATTER\tRATE\tLOSS ON SERVERS\tON NODES\tBENEFIT\n");
    for (size_t i = 0; i < json_array_size(points); i++) {
        const json_t *point = json_array_get(points, i);

        for (size_t j = 0; j < RISK_PARAMETERS; j++)
            buffer_printf(out, "%g\t", plan_number_in(point, risk_parameters[j].key));
        buffer_printf(out, "%.4g\t%.4g\t%.4g\n", side_number(point, 0, "loss"), side_number(point, 1, "loss"),
                      plan_number_in(point, "relative_benefit"));
    }
}

int risk_plot_sweep(const struct risk_sweep *sweep, const json_t *report, const char *path,
                    struct error *error)
{
    const struct risk_parameter *across = &risk_parameters[sweep->across];
    const json_t *points = json_object_get(report, "points");
    size_t length = sweep->values[sweep->across].count;
    uint32_t fixed = 0;
    uint32_t varied = 0;
    bool whole = true;
    AUTO_BUFFER note = {0};

    for (size_t i = 0; i < RISK_PARAMETERS; i++)
        if (i != sweep->across && !(sweep->tied && i == RISK_COMPUTE_RATIO))
            *(sweep->values[i].count > 1 ? &varied : &fixed) |= UINT32_C(1) << i;
    for (size_t i = 0; i < length; i++)
        whole &= json_is_integer(json_object_get(json_array_get(points, i), across->key));
    add_parameters(&note, json_array_get(points, 0), fixed);
    buffer_printf(&note, "%s", sweep->tied ? "; one embedded node for each disk" : "");
    AUTO_PLOT plot = {"Risk on servers, over that on embedded nodes", buffer_text(&note), across->meaning,
                      "relative benefit", .whole_x = whole};

    for (size_t first = 0; first < sweep->count; first += length) {
        AUTO_JSON *curve = json_array();
        AUTO_BUFFER label = {0};

        for (size_t i = 0; i < length; i++)
            json_array_append(curve, json_array_get(points, first + i));
        plan_sort(curve, across->key);
        add_parameters(&label, json_array_get(curve, 0), varied);
        plot_begin(&plot, varied ? buffer_text(&label) : NULL, PLOT_LINE, (enum plot_colour)(first / length));
        for (size_t i = 0; i < length; i++)
            plot_add(&plot, plan_number_in(json_array_get(curve, i), across->key),
                     plan_number_in(json_array_get(curve, i), "relative_benefit"));
    }
    return plot_store(&plot, path, error);
}
