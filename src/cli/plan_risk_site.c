/* edgefs plan risk --fog */
#include <math.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/plan_risk.h"

/* The curve ends once a loss is this likely. */
#define CURVE_END 0.999

static const uint32_t percents[] = {1, 5, 10};

/* Blocks, each counted by its chance of loss. */
struct burden {
    double blocks, expected, if_dead;
};

struct judge {
    const struct plan_site *site;
    struct hazard_set *sets;
    size_t set_count;
    struct burden *burdens; /* of each edge */
    json_t *streams;        /* by path, escaped */
    json_t *totals;
};

static void raise_by(json_t *object, const char *key, double amount)
{
    json_object_set_new(object, key, json_real(plan_number_in(object, key) + amount));
}

static void count_in(json_t *object, const json_t *item, double loss, bool readable)
{
    static const char *const keys[] = {"blocks", "bytes", "unreadable_blocks"};
    json_int_t blocks = json_integer_value(json_object_get(item, "blocks"));
    const json_int_t amounts[] = {blocks, json_integer_value(json_object_get(item, "bytes")),
                                  readable ? 0 : blocks};

    for (size_t i = 0; i < COUNT_OF(keys); i++)
        json_object_set_new(object, keys[i],
                            json_integer(json_integer_value(json_object_get(object, keys[i])) + amounts[i]));
    raise_by(object, "expected_lost_blocks", (double)blocks * loss);
    json_object_set_new(object, "worst_loss", json_real(fmax(plan_number_in(object, "worst_loss"), loss)));
}

static json_t *stream_of(struct judge *judge, const json_t *item)
{
    AUTO_BUFFER path = {0};
    AUTO_BUFFER key = {0};

    if (json_get_bytes(item, "path", &path) < 0 || path.size == 0)
        buffer_set(&path, bytes_of("/"));
    text_add_escaped(&key, buffer_bytes(&path), "/");
    json_t *stream = json_object_get(judge->streams, buffer_text(&key));

    if (!stream) {
        stream = json_object();
        json_set_bytes(stream, "path", buffer_bytes(&path));
        json_object_set_new(judge->streams, buffer_text(&key), stream);
    }
    return stream;
}

/* Sets that share edges tend to survive together, so taking them as independent errs on the safe side. */
static double loss_of(const struct judge *judge, size_t first, uint32_t dead)
{
    double loss = 0;

    for (size_t i = first; i < judge->set_count; i++)
        loss += hazard_loss_of(judge->site->edges, &judge->sets[i], dead) * (1 - loss);
    return loss;
}

static bool has_edge(const struct hazard_set *sets, size_t count, uint32_t edge)
{
    for (size_t i = 0; i < count; i++)
        for (uint32_t j = 0; j < sets[i].count; j++)
            if (sets[i].edges[j] == edge)
                return true;
    return false;
}

static void judge_item(struct judge *judge, const json_t *item)
{
    const json_t *sets = json_object_get(item, "sets");
    double blocks = plan_number_in(item, "blocks");
    size_t first = judge->set_count;
    bool readable = true;

    for (size_t i = 0; i < json_array_size(sets); i++)
        readable &=
            plan_site_locate(judge->site, json_array_get(sets, i), PUSH(judge->sets, judge->set_count));
    if (!readable)
        judge->set_count = first;
    double loss = readable ? loss_of(judge, first, HAZARD_NO_EDGE) : 1;

    count_in(stream_of(judge, item), item, loss, readable);
    count_in(judge->totals, item, loss, readable);
    for (size_t i = first; i < judge->set_count; i++) {
        for (uint32_t j = 0; j < judge->sets[i].count; j++) {
            uint32_t edge = judge->sets[i].edges[j];

            if (has_edge(judge->sets + first, i - first, edge))
                continue;
            judge->burdens[edge].blocks += blocks;
            judge->burdens[edge].expected += blocks * loss;
            judge->burdens[edge].if_dead += blocks * loss_of(judge, first, edge);
        }
    }
}

static void judge_page(void *context, const json_t *page)
{
    struct judge *judge = context;
    const json_t *items = json_object_get(page, "items");

    json_object_set(judge->totals, "scatter", json_object_get(page, "scatter"));
    for (size_t i = 0; i < json_array_size(items); i++)
        judge_item(judge, json_array_get(items, i));
}

static json_t *rank_streams(const struct judge *judge)
{
    json_t *ranking = json_array();

    for (void *at = json_object_iter(judge->streams); at; at = json_object_iter_next(judge->streams, at))
        json_array_append(ranking, json_object_iter_value(at));
    plan_sort(ranking, "expected_lost_blocks");
    return ranking;
}

static json_t *rank_edges(const struct judge *judge)
{
    json_t *ranking = json_array();

    for (size_t i = 0; i < judge->site->count; i++)
        json_array_append_new(ranking,
                              json_pack("{sO sf sI so so}", "name", json_array_get(judge->site->names, i),
                                        "reliability", judge->site->edges[i].reliability, "blocks",
                                        (json_int_t)judge->burdens[i].blocks, "expected_lost_blocks",
                                        plan_json_of(judge->burdens[i].expected), "expected_if_it_dies",
                                        plan_json_of(judge->burdens[i].if_dead)));
    plan_sort(ranking, "expected_lost_blocks");
    return ranking;
}

static json_t *blow_of(const struct estimate *losses, size_t dead)
{
    return json_pack("{sI so}", "dead_edges", (json_int_t)dead, "loss", plan_json_of_estimate(losses[dead]));
}

static void add_trials(json_t *report, const struct hazard *hazard, uint32_t trials, uint64_t seed)
{
    AUTO_FREE struct estimate *losses = hazard_try_blows(hazard, trials, seed);
    json_t *blows = json_array();
    json_t *curve = json_array();

    for (size_t i = 0; i < COUNT_OF(percents); i++) {
        json_t *blow = blow_of(losses, (percents[i] * hazard->edge_count + 99) / 100);

        json_object_set_new(blow, "percent", json_integer(percents[i]));
        json_array_append_new(blows, blow);
    }
    for (size_t dead = 0; dead <= hazard->edge_count && (dead == 0 || losses[dead - 1].value < CURVE_END);
         dead++)
        json_array_append_new(curve, blow_of(losses, dead));
    json_object_set_new(report, "trials", json_integer(trials));
    json_object_set_new(report, "any_loss",
                        plan_json_of_estimate(hazard_try_reliabilities(hazard, trials, seed)));
    json_object_set_new(report, "together", blows);
    json_object_set_new(report, "curve", curve);
}

int risk_report_site(struct plan_site *site, uint32_t trials, uint64_t seed, json_t **report,
                     struct error *error)
{
    AUTO_JSON *totals = json_object();
    AUTO_JSON *streams = json_object();
    AUTO_FREE struct burden *burdens = memory_zeroed(site->count, sizeof(*burdens));
    struct judge judge = {site, .burdens = burdens, .streams = streams, .totals = totals};

    count_in(totals, NULL, 0, true);
    int result = plan_site_read(site, "/v1/placement", judge_page, &judge, error);
    AUTO_FREE struct hazard_set *sets = judge.sets;

    TRY(result);
    struct hazard hazard = {site->edges, site->count, sets, hazard_keep_distinct(sets, judge.set_count)};

    json_object_set_new(totals, "copysets", json_integer((json_int_t)hazard.set_count));
    if (trials > 0)
        add_trials(totals, &hazard, trials, seed);
    json_object_set_new(totals, "streams", rank_streams(&judge));
    json_object_set_new(totals, "edges", rank_edges(&judge));
    json_object_set(totals, "missing", site->missing);
    *report = TAKE(totals);
    return 0;
}

static void tell_of_trials(struct buffer *out, const json_t *report)
{
    const json_t *blows = json_object_get(report, "together");

    buffer_printf(out, "\nIF\tCHANCE OF ANY LOSS (95%% INTERVAL)\neach edge fails as its reliability says\t");
    plan_add_estimate(out, json_object_get(report, "any_loss"));
    for (size_t i = 0; i < json_array_size(blows); i++) {
        const json_t *blow = json_array_get(blows, i);

        buffer_printf(out, "\n%g%% of the edges (%g) die together\t", plan_number_in(blow, "percent"),
                      plan_number_in(blow, "dead_edges"));
        plan_add_estimate(out, json_object_get(blow, "loss"));
    }
    buffer_printf(out, "\n");
}

void risk_tell_site(struct buffer *out, const json_t *report)
{
    const json_t *streams = json_object_get(report, "streams");
    const json_t *edges = json_object_get(report, "edges");

    buffer_printf(
        out, "%.0f blocks (%s) lie on %.0f sets of the %zu edges that are up; the fog's scatter is %g.\n",
        plan_number_in(report, "blocks"), SIZE_TEXT((uint64_t)plan_number_in(report, "bytes")),
        plan_number_in(report, "copysets"), json_array_size(edges), plan_number_in(report, "scatter"));
    if (plan_number_in(report, "unreadable_blocks") > 0)
        buffer_printf(out, "%.0f blocks cannot be read now. The chances below are of a further loss.\n",
                      plan_number_in(report, "unreadable_blocks"));
    if (json_array_size(streams) == 0)
        return;
    if (json_object_get(report, "trials"))
        tell_of_trials(out, report);
    buffer_printf(out, "\nRISKIEST STREAMS\tBLOCKS\tEXPECTED LOST\tWORST CHANCE\n");
    for (size_t i = 0; i < min_u64(json_array_size(streams), PLAN_TABLE_ROWS); i++) {
        const json_t *row = json_array_get(streams, i);

        plan_add_name(out, row, "path");
        buffer_printf(out, "\t%.0f\t%.3g\t%.3g\n", plan_number_in(row, "blocks"),
                      plan_number_in(row, "expected_lost_blocks"), plan_number_in(row, "worst_loss"));
    }
    buffer_printf(out, "\nRISKIEST EDGES\tRELIABILITY\tBLOCKS\tEXPECTED LOST\tIF IT DIES NOW\n");
    for (size_t i = 0; i < min_u64(json_array_size(edges), PLAN_TABLE_ROWS); i++) {
        const json_t *row = json_array_get(edges, i);

        plan_add_name(out, row, "name");
        buffer_printf(out, "\t%g\t%.0f\t%.3g\t%.3g\n", plan_number_in(row, "reliability"),
                      plan_number_in(row, "blocks"), plan_number_in(row, "expected_lost_blocks"),
                      plan_number_in(row, "expected_if_it_dies"));
    }
}

int risk_plot_site(const json_t *report, const char *path, struct error *error)
{
    AUTO_FREE char *note =
        text_format("%.0f blocks on %.0f sets of %zu edges; %.0f trials, with the 95%% interval",
                    plan_number_in(report, "blocks"), plan_number_in(report, "copysets"),
                    json_array_size(json_object_get(report, "edges")), plan_number_in(report, "trials"));
    AUTO_PLOT plot = {"Risk of this cluster's placement", note, "edges that die together",
                      "chance of any loss", .whole_x = true};

    plan_plot_estimates(&plot, json_object_get(report, "curve"), "dead_edges", "loss", "as placed now",
                        PLOT_BLUE);
    return plot_store(&plot, path, error);
}
