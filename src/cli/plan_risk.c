/* edgefs plan risk */
#include "edgefs/cli/plan_risk.h"

#include <errno.h>
#include <float.h>
#include <math.h>
#include <string.h>

#include "edgefs/cli/command.h"

#define SWEEP_MAX_POINTS 10000
#define FAILURES_MAX_ROWS 100
#define MODEL_TRIALS 200000
#define SITE_TRIALS 20000
#define PLOTTED_FAILURES "3..12"
#define ROUNDING 1e-9

#define IN_MODEL(field) offsetof(struct risk_model, field)

const struct risk_parameter risk_parameters[RISK_PARAMETERS] = {
    {"servers", "servers", "servers (m)", IN_MODEL(servers)},
    {"disks", "disks", "disks in a server (n)", IN_MODEL(disks)},
    {"compute-ratio", "compute_ratio", "embedded nodes for each server (c)", IN_MODEL(compute_ratio)},
    {"failure-ratio", "failure_ratio", "disk failures for each machine failure (f)", IN_MODEL(failure_ratio)},
    {"scatter", "scatter", "scatter width (w)", IN_MODEL(scatter)},
    {"rate", "rate", "mean number of machines that fail (R)", IN_MODEL(rate)},
};

/* The paper's figures 2 to 5. NULL leaves a parameter as it is. */
#define FIRST_FIGURE 2
static const char *const figures[][RISK_PARAMETERS] = {
    {"5,10,20,40,80", "2..12", NULL, "2"},
    {"5,10,20,40,80", "12", "1..12", "2"},
    {"5,10,20,40,80", "2..12", NULL, "0.06"},
    {"5,10,20,40,80", "12", "1..12", "0.06"},
};

static const char *const model_flags[] = {
    "servers", "disks", "compute-ratio", "failure-ratio", "scatter", "rate", "figure", "failures", NULL};

struct settings {
    const char *parameters[RISK_PARAMETERS];
    const char *failures, *svg;
    uint32_t figure, trials, seed;
    struct address_list fogs;
    bool json;
};

#define AT(field) offsetof(struct settings, field)

static const struct option_row risk_options[] = {
    {"servers", OPTION_TEXT, AT(parameters[0]), "M", "how many; these six also take 10,20 or 2..12, to sweep",
     .fallback = "10"},
    {"disks", OPTION_TEXT, AT(parameters[1]), "N", "in each server", .fallback = "4"},
    {"compute-ratio", OPTION_TEXT, AT(parameters[2]), "C",
     "embedded nodes that replace one server (default: N)"},
    {"failure-ratio", OPTION_TEXT, AT(parameters[3]), "F",
     "disk failures for each machine failure; 0.06 for SSDs", .fallback = "2"},
    {"scatter", OPTION_TEXT, AT(parameters[4]), "W", "how many machines share data with each",
     .fallback = "4"},
    {"rate", OPTION_TEXT, AT(parameters[5]), "R", "the mean number of machines that fail", .fallback = "1"},
    {"figure", OPTION_COUNT, AT(figure), "2|3|4|5", "the sweep of that figure in the paper", .least = "2",
     .most = "5"},
    {"failures", OPTION_TEXT, AT(failures), "K,...",
     "also give the chance of a loss after exactly so many failures"},
    {"trials", OPTION_COUNT, AT(trials), "N",
     "of Monte Carlo; 0: none (default: " OPTION_TEXT_OF(MODEL_TRIALS) ", or " OPTION_TEXT_OF(
         SITE_TRIALS) " on a cluster)",
     .most = "100000000"},
    {"seed", OPTION_COUNT, AT(seed), "N", "equal seeds give equal results", .fallback = "1"},
    REMOTE_OPTION(struct settings),
    {"svg", OPTION_TEXT, AT(svg), "FILE", "also plot the risk curves"},
    {"json", OPTION_SWITCH, AT(json), NULL, "print JSON"},
    {0},
};

/* A number, "FROM..TO" or "FROM..TO:STEP". */
static int read_span(const char *flag, char *text, struct risk_values *values, struct error *error)
{
    char *dots = strstr(text, "..");
    char *colon = dots ? strchr(dots, ':') : NULL;
    double from;
    double to;
    double step = 1;

    if (colon) {
        *colon = '\0';
        TRY(plan_read_number(flag, colon + 1, -DBL_MAX, DBL_MAX, &step, error));
    }
    if (dots)
        *dots = '\0';
    TRY(plan_read_number(flag, text, -DBL_MAX, DBL_MAX, &from, error));
    TRY(plan_read_number(flag, dots ? dots + 2 : text, -DBL_MAX, DBL_MAX, &to, error));
    if (to < from || step <= 0)
        return error_set(error, -EINVAL, "--%s: steps of %g do not lead up from %g to %g", flag, step, from,
                         to);
    double steps = floor((to - from) / step + ROUNDING);

    if (steps + (double)values->count >= SWEEP_MAX_POINTS)
        return error_set(error, -EINVAL, "--%s has over %d values", flag, SWEEP_MAX_POINTS);
    for (int i = 0; i <= (int)steps; i++)
        *PUSH(values->items, values->count) = from + i * step;
    return 0;
}

static int read_values(const char *flag, const char *text, struct risk_values *values, struct error *error)
{
    struct bytes rest = bytes_of(text);

    for (bool more = true; more;) {
        struct bytes part;

        more = bytes_cut(&rest, ',', &part);
        AUTO_FREE char *span = bytes_to_text(part);
        TRY(read_span(flag, span, values, error));
    }
    return 0;
}

static struct risk_model sweep_at(const struct risk_sweep *sweep, size_t index)
{
    struct risk_model model = {0};

    for (size_t turn = 0; turn < RISK_PARAMETERS; turn++) {
        size_t at = (sweep->across + turn) % RISK_PARAMETERS;
        const struct risk_values *values = &sweep->values[at];

        memcpy((char *)&model + risk_parameters[at].offset, &values->items[index % values->count],
               sizeof(double));
        index /= values->count;
    }
    model.compute_ratio = sweep->tied ? model.disks : model.compute_ratio;
    return model;
}

/* All that the flags ask for. */
struct study {
    struct risk_sweep sweep;
    struct risk_values failures;
};

static void study_free(struct study *study)
{
    for (size_t i = 0; i < RISK_PARAMETERS; i++)
        free(study->sweep.values[i].items);
    free(study->failures.items);
}

static int read_sweep(const struct options *options, struct risk_sweep *sweep, struct error *error)
{
    const struct settings *settings = options->settings;

    sweep->count = 1;
    for (size_t i = 0; i < RISK_PARAMETERS; i++) {
        const char *preset = settings->figure ? figures[settings->figure - FIRST_FIGURE][i] : NULL;
        const char *text =
            preset && !options_given(options, risk_parameters[i].flag) ? preset : settings->parameters[i];

        sweep->tied |= i == RISK_COMPUTE_RATIO && !text;
        TRY(read_values(risk_parameters[i].flag, text ? text : "1", &sweep->values[i], error));
        sweep->across = sweep->values[i].count > sweep->values[sweep->across].count ? i : sweep->across;
        sweep->count *= sweep->values[i].count;
        if (sweep->count > SWEEP_MAX_POINTS)
            return error_set(error, -EINVAL, "with --%s the sweep has over %d points",
                             risk_parameters[i].flag, SWEEP_MAX_POINTS);
    }
    for (size_t i = 0; i < sweep->count; i++) {
        struct risk_model model = sweep_at(sweep, i);
        TRY(risk_check(&model, error));
    }
    if (settings->svg && sweep->count / sweep->values[sweep->across].count > PLOT_CURVE_COLOURS)
        return error_set(error, -EINVAL, "--svg has room for %d curves, and this sweep has %zu",
                         PLOT_CURVE_COLOURS, sweep->count / sweep->values[sweep->across].count);
    return 0;
}

static int read_study(const struct options *options, struct study *study, struct error *error)
{
    const struct settings *settings = options->settings;

    TRY(read_sweep(options, &study->sweep, error));
    if (study->sweep.count > 1 && (settings->failures || settings->trials > 0))
        return error_set(error, -EINVAL,
                         "--%s needs one value for each parameter; a sweep uses the closed form",
                         settings->failures ? "failures" : "trials");
    if (settings->failures || settings->svg)
        TRY(read_values("failures", settings->failures ? settings->failures : PLOTTED_FAILURES,
                        &study->failures, error));
    if (study->failures.count > FAILURES_MAX_ROWS)
        return error_set(error, -EINVAL, "--failures has over %d values", FAILURES_MAX_ROWS);
    for (size_t i = 0; i < study->failures.count; i++) {
        double failures = study->failures.items[i];
        if (failures < 0 || failures > RISK_MAX_FAILURES || failures != floor(failures))
            return error_set(error, -EINVAL, "--failures: %g is not a whole number from 0 to %d", failures,
                             RISK_MAX_FAILURES);
    }
    return 0;
}

static uint32_t trials_of(const struct options *options)
{
    if (options_given(options, "trials"))
        return ((const struct settings *)options->settings)->trials;
    return plan_is_live(options, model_flags) ? SITE_TRIALS : MODEL_TRIALS;
}

static int check(struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO(study_free) struct study study = {0};

    TRY(plan_check_mode(options, model_flags, error));
    TRY(read_study(options, &study, error));
    if (study.sweep.count == 1 && trials_of(options) == 0 && (settings->svg || settings->failures))
        return error_set(error, -EINVAL, "--%s needs --trials above 0", settings->svg ? "svg" : "failures");
    return 0;
}

static int run_on_site(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_PLAN_SITE site = {0};
    AUTO_JSON *report = NULL;

    TRY(plan_site_open(&site, &settings->fogs, error));
    TRY(risk_report_site(&site, trials_of(options), settings->seed, &report, error));
    if (settings->svg)
        TRY(risk_plot_site(report, settings->svg, error));
    return plan_print(report, settings->json, risk_tell_site, error);
}

static int run_sweep(const struct settings *settings, const struct risk_sweep *sweep, struct error *error)
{
    AUTO_JSON *report = json_pack("{s[]}", "points");

    for (size_t i = 0; i < sweep->count; i++) {
        struct risk_model model = sweep_at(sweep, i);
        json_array_append_new(json_object_get(report, "points"), risk_report_point(&model));
    }
    if (settings->svg)
        TRY(risk_plot_sweep(sweep, report, settings->svg, error));
    return plan_print(report, settings->json, risk_tell_sweep, error);
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO(study_free) struct study study = {0};

    if (plan_is_live(options, model_flags))
        return run_on_site(options, error);
    TRY(read_study(options, &study, error));
    if (study.sweep.count > 1)
        return run_sweep(settings, &study.sweep, error);
    struct risk_model model = sweep_at(&study.sweep, 0);
    AUTO_JSON *report = risk_report_point(&model);

    if (trials_of(options) > 0)
        risk_report_trials(report, &model, &study.failures, trials_of(options), settings->seed);
    if (settings->svg)
        TRY(risk_plot_point(report, settings->svg, error));
    return plan_print(report, settings->json, risk_tell_point, error);
}

const struct command command_plan_risk = {
    .name = "plan risk",
    .usage = "[FLAG...]",
    .summary = "Compare the risk of data loss on servers and small nodes, or with --fog judge a cluster's.",
    .example = "edgefs plan risk --servers 10 --disks 2..12 --svg risk.svg",
    .options = risk_options,
    .settings_bytes = sizeof(struct settings),
    .check = check,
    .run = run,
};
