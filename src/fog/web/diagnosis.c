#include "edgefs/fog/web/diagnosis.h"

#define NAMES_SHOWN_MAX 8

/* The gravest first. From WARNING on, the data is safe. */
enum severity {
    UNAVAILABLE,
    AT_RISK,
    UNKNOWN,
    WARNING,
    NOTE,
};

static const struct {
    const char *name, *label;
} severities[] = {
    [UNAVAILABLE] = {"unavailable", "UNAVAILABLE"},
    [AT_RISK] = {"at_risk", "AT RISK"},
    [UNKNOWN] = {"unknown", "UNKNOWN"},
    [WARNING] = {"warning"},
    [NOTE] = {"note"},
};

/* In the order of their severities. The first that is found decides the verdict. */
static const struct symptom {
    const char *kind;
    enum severity severity;
    void (*diagnose)(const json_t *status, struct problem *problem);
    bool for_confined; /* it names no edge, and nothing outside the subtree */
} symptoms[] = {
    {"no_edges", UNAVAILABLE, diagnose_no_edges, .for_confined = true},
    {"blocks_unavailable", UNAVAILABLE, diagnose_unavailable, .for_confined = true},
    {"blocks_below_target", AT_RISK, diagnose_below_target, .for_confined = true},
    {"fogs_missing", UNKNOWN, diagnose_missing_fogs, .for_confined = true},
    {"catalogs_ownerless", UNKNOWN, diagnose_ownerless},
    {"catalogs_uncopied", WARNING, diagnose_uncopied},
    {"replays_pending", WARNING, diagnose_replays},
    {"fogs_down", WARNING, diagnose_fogs_down},
    {"few_domains", WARNING, diagnose_few_domains},
    {"space_low", WARNING, diagnose_space},
    {"edges_down", WARNING, diagnose_edges_down},
    {"edges_draining", NOTE, diagnose_draining},
    {"strays", NOTE, diagnose_strays},
    {"blocks_not_coded", NOTE, diagnose_not_coded},
    {"conflicts", NOTE, diagnose_conflicts},
};

void diagnosis_add_names(struct buffer *out, const json_t *names)
{
    size_t count = json_array_size(names);
    size_t shown = (size_t)min_u64(count, NAMES_SHOWN_MAX);

    for (size_t i = 0; i < shown; i++) {
        const char *joint = i + 1 == count ? " and " : ", ";

        buffer_printf(out, "%s%s", i ? joint : "", json_string_value(json_array_get(names, i)));
    }
    if (shown < count)
        buffer_printf(out, " and %zu more", count - shown);
}

static json_t *verdict_of(const char *state, const char *label, const char *text)
{
    return json_pack("{ss ss ss}", "state", state, "label", label, "text", text);
}

static json_t *judge(const json_t *status, enum severity worst, const json_t *first)
{
    if (worst < WARNING)
        return verdict_of(severities[worst].name, severities[worst].label, json_text_at(first, "text"));
    if (json_flag_at(status, "embedded"))
        return verdict_of("one_copy", "One copy",
                          "This store keeps each file once, on this device, and is as safe as its disk.");
    return verdict_of("safe", "Safe",
                      worst == WARNING
                          ? "Every file meets its reliability target, but the cluster needs attention."
                          : "Every file meets its reliability target.");
}

static json_t *describe(const struct symptom *symptom, const struct problem *problem)
{
    json_t *json =
        json_pack("{ss ss}", "kind", symptom->kind, "severity", severities[symptom->severity].name);

    json_set_bytes(json, "text", buffer_bytes(&problem->text));
    json_set_bytes(json, "advice", buffer_bytes(&problem->advice));
    json_set_bytes(json, "command", buffer_bytes(&problem->command));
    return json;
}

static void free_problem(struct problem *problem)
{
    buffer_free(&problem->text);
    buffer_free(&problem->advice);
    buffer_free(&problem->command);
}

void diagnosis_add(json_t *status, bool confined)
{
    json_t *problems = json_array();
    enum severity worst = NOTE;

    for (const struct symptom *symptom = symptoms; symptom < symptoms + COUNT_OF(symptoms); symptom++) {
        AUTO(free_problem) struct problem problem = {0};

        if (!confined || symptom->for_confined)
            symptom->diagnose(status, &problem);
        if (problem.text.size == 0)
            continue;
        worst = symptom->severity < worst ? symptom->severity : worst;
        json_array_append_new(problems, describe(symptom, &problem));
    }
    json_object_set_new(status, "verdict", judge(status, worst, json_array_get(problems, 0)));
    json_object_set_new(status, "problems", problems);
}
