/* edgefs plan capacity */
#include "edgefs/cli/plan_capacity.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"

#define SKEW_MAX 10
#define LOAD_MAX 100
#define OVERHEAD_MAX 10

/* The paper's demands have a mean of 0.8 and a standard deviation of 0.2. */
#define DEVIATION_SHARE 0.25

struct settings {
    const char *layout, *demand, *overhead, *zipf, *load, *width, *svg;
    uint32_t nodes, objects, samples, seed;
    uint64_t service_rate_bytes;
    struct address_list fogs;
    bool coded, json;
};

#define AT(field) offsetof(struct settings, field)

static const struct option_row capacity_options[] = {
    {"layout", OPTION_TEXT, AT(layout), "LIST|FILE.csv",
     "what each node holds: a,b,a+b; spaces part several on a node"},
    {"nodes", OPTION_COUNT, AT(nodes), "N", "make a layout up instead, on so many nodes", .least = "1",
     .most = OPTION_TEXT_OF(DEPOT_MAX_NODES)},
    {"objects", OPTION_COUNT, AT(objects), "N", "with so many objects", .least = "2",
     .most = OPTION_TEXT_OF(DEPOT_MAX_OBJECTS)},
    {"overhead", OPTION_TEXT, AT(overhead), "X", "which take so many times their size", .fallback = "2"},
    {"redundancy", OPTION_EITHER, AT(coded), "replicas|xor", "what the extra space holds",
     .fallback = "replicas"},
    {"demand", OPTION_TEXT, AT(demand), "LIST|FILE.csv",
     "rates, where 1 is what one node can serve: a=1.5,b=0"},
    {"zipf", OPTION_TEXT, AT(zipf), "SKEW", "draw demands instead, with this skew, or with any of 0..2"},
    {"load", OPTION_TEXT, AT(load), "SHARE", "their mean total, of what all nodes can serve",
     .fallback = "80%"},
    {"samples", OPTION_COUNT, AT(samples), "N", "how many to draw", .fallback = "20", .least = "1",
     .most = OPTION_TEXT_OF(SCENARIO_MAX_DEMANDS)},
    {"seed", OPTION_COUNT, AT(seed), "N", "equal seeds give equal results", .fallback = "1"},
    REMOTE_OPTION(struct settings),
    {"service-rate", OPTION_SIZE, AT(service_rate_bytes), "SIZE",
     "with --fog: what one edge can serve in a second", .fallback = "10M", .least = "1", .most = "1T"},
    {"width", OPTION_TEXT, AT(width), "SHARE", "of the gray region", .fallback = "10%"},
    {"svg", OPTION_TEXT, AT(svg), "FILE", "also plot the capacity region"},
    {"json", OPTION_SWITCH, AT(json), NULL, "print JSON"},
    {0},
};

static const char *const model_flags[] = {"layout", "nodes", "objects", "demand", "zipf", NULL};

/* The first of each pair needs the second, or rules it out. */
static const char *const needs[][2] = {{"nodes", "objects"},    {"objects", "nodes"}, {"overhead", "nodes"},
                                       {"redundancy", "nodes"}, {"load", "zipf"},     {"samples", "zipf"}};
static const char *const clashes[][2] = {{"layout", "nodes"}, {"demand", "zipf"}};

struct numbers {
    double overhead, least_skew, most_skew, load, width;
};

static int read_skews(const char *text, struct numbers *numbers, struct error *error)
{
    const char *dots = strstr(text, "..");
    AUTO_FREE char *least = bytes_to_text(bytes_at(text, dots ? (size_t)(dots - text) : strlen(text)));

    TRY(plan_read_number("zipf", least, 0, SKEW_MAX, &numbers->least_skew, error));
    return plan_read_number("zipf", dots ? dots + 2 : text, numbers->least_skew, SKEW_MAX,
                            &numbers->most_skew, error);
}

static int read_numbers(const struct settings *settings, struct numbers *numbers, struct error *error)
{
    TRY(plan_read_number("overhead", settings->overhead, 1, OVERHEAD_MAX, &numbers->overhead, error));
    TRY(read_skews(settings->zipf ? settings->zipf : "0", numbers, error));
    TRY(plan_read_number("load", settings->load, 0, LOAD_MAX, &numbers->load, error));
    TRY(plan_read_number("width", settings->width, 0, 1, &numbers->width, error));
    if (settings->nodes && !settings->coded && numbers->overhead > settings->nodes)
        return error_set(error, -EINVAL, "--overhead %g needs more than --nodes %u: each copy takes a node",
                         numbers->overhead, settings->nodes);
    return 0;
}

/* Objects may have dots and slashes too, so a name that looks like neither kind of file is a list. */
static bool is_file(const char *text)
{
    static const char *const endings[] = {".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods"};
    const char *dot = strrchr(text, '.');

    for (size_t i = 0; dot && i < COUNT_OF(endings); i++)
        if (strcasecmp(dot, endings[i]) == 0)
            return true;
    return text[0] == '/' || strncmp(text, "./", 2) == 0 || strncmp(text, "../", 3) == 0;
}

static int check_pairs(const struct options *options, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(clashes); i++)
        if (options_given(options, clashes[i][0]) && options_given(options, clashes[i][1]))
            return error_set(error, -EINVAL, "give either --%s or --%s, not both", clashes[i][0],
                             clashes[i][1]);
    for (size_t i = 0; i < COUNT_OF(needs); i++)
        if (options_given(options, needs[i][0]) && !options_given(options, needs[i][1]))
            return error_set(error, -EINVAL, "--%s needs --%s", needs[i][0], needs[i][1]);
    return 0;
}

/* What is typed is usage, so it is tried here; what files hold is tried only when they are read. */
static int check(struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_SCENARIO scenario = {0};
    struct numbers numbers;

    TRY(plan_check_mode(options, model_flags, error));
    TRY(check_pairs(options, error));
    TRY(read_numbers(settings, &numbers, error));
    if (plan_is_live(options, model_flags))
        return 0;
    if (options_given(options, "service-rate"))
        return error_set(error, -EINVAL, "--service-rate needs --fog");
    if (!settings->layout && !settings->nodes)
        return error_set(error, -EINVAL,
                         "a layout is missing: give --layout, --nodes and --objects, or --fog");
    if (settings->layout && !is_file(settings->layout))
        TRY(scenario_read_layout(&scenario, settings->layout, error));
    if (!settings->demand && !settings->zipf)
        return error_set(error, -EINVAL, "a demand is missing: give --demand or --zipf");
    if (scenario.nodes.count > 0 && settings->demand && !is_file(settings->demand))
        TRY(scenario_read_demand(&scenario, settings->demand, error));
    return 0;
}

static void count_off(struct names *names, const char *prefix, uint32_t count)
{
    for (uint32_t i = 1; i <= count; i++) {
        AUTO_FREE char *name = text_format("%s%u", prefix, i);
        names_add(names, bytes_of(name));
    }
}

static int draw_demands(struct scenario *scenario, uint32_t samples, const struct numbers *numbers,
                        uint64_t *seed, struct error *error)
{
    double mean = numbers->load * (double)scenario->nodes.count;
    const struct capacity_zipf zipf = {numbers->least_skew, numbers->most_skew, mean, mean * DEVIATION_SHARE};

    for (uint32_t i = 0; i < scenario->objects.count; i++)
        if (!capacity_can_serve(&scenario->depot, i))
            return error_set(error, -EINVAL, "--zipf asks for every object, but found no XOR that gives %s",
                             SHOWN(bytes_of(scenario->objects.items[i])));
    for (uint32_t i = 0; i < samples; i++) {
        if (scenario_add_demand(scenario, error) < 0)
            return error_set(error, -EINVAL, "--samples: %s", error->text);
        capacity_draw_demand(&zipf, seed, scenario->demands[i], scenario->objects.count);
    }
    return 0;
}

static int set_up(struct scenario *scenario, const struct settings *settings, const struct numbers *numbers,
                  struct error *error)
{
    uint64_t seed = settings->seed;

    if (settings->layout) {
        TRY((is_file(settings->layout) ? scenario_load_layout
                                       : scenario_read_layout)(scenario, settings->layout, error));
    } else {
        scenario->depot = depot_make_up(settings->nodes, settings->objects,
                                        (uint32_t)lround((numbers->overhead - 1) * settings->objects),
                                        settings->coded, &seed);
        count_off(&scenario->nodes, "", settings->nodes);
        count_off(&scenario->objects, "o", settings->objects);
    }
    seed = ~(uint64_t)settings->seed; /* so that layouts are compared on the same demands */
    if (settings->zipf)
        return draw_demands(scenario, settings->samples, numbers, &seed, error);
    return (is_file(settings->demand) ? scenario_load_demands
                                      : scenario_read_demand)(scenario, settings->demand, error);
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_SCENARIO scenario = {0};
    AUTO_PLAN_SITE site = {0};
    AUTO_JSON *report = json_object();
    struct numbers numbers;

    TRY(read_numbers(settings, &numbers, error));
    if (plan_is_live(options, model_flags)) {
        TRY(plan_site_open(&site, &settings->fogs, error));
        TRY(scenario_observe(&scenario, &site, settings->service_rate_bytes, report, error));
    } else {
        TRY(set_up(&scenario, settings, &numbers, error));
    }
    TRY(scenario_judge(&scenario, numbers.width, report, error));
    if (settings->svg)
        TRY(scenario_plot(&scenario, report, settings->svg, error));
    return plan_print(report, settings->json, scenario_tell, error);
}

const struct command command_plan_capacity = {
    .name = "plan capacity",
    .usage = "[FLAG...]",
    .summary = "Say whether a layout can serve a demand for reads, or with --fog a cluster its own.",
    .example = "edgefs plan capacity --layout a,b,a+b --demand a=1.5,b=0 --svg region.svg",
    .options = capacity_options,
    .settings_bytes = sizeof(struct settings),
    .check = check,
    .run = run,
};
