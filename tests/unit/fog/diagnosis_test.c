#include "edgefs/fog/web/diagnosis.h"

#include <string.h>

#include "check.h"
#include "edgefs/base/text.h"

/*
 * Ten files on the fog "f", which has an edge for each letter: Up, Down, draining (L for leaving), Retired.
 */
static json_t *status_of(const char *edges, const char *changes)
{
    json_t *status = json_pack("{s[{ss sb}] s[] si si si si}", "fogs", "name", "f", "up", 1, "edges",
                               "blocks", 10, "min_replicas", 2, "total_bytes", 1000, "free_bytes", 500);
    AUTO_FREE char *text = text_copy(changes);

    for (size_t i = 0; edges[i]; i++)
        json_array_append_new(json_object_get(status, "edges"),
                              json_pack("{ss so so sb sb}", "fog", "f", "name", json_sprintf("e%zu", i),
                                        "domain", json_sprintf("d%zu", i), "up",
                                        edges[i] == 'U' || edges[i] == 'L', "draining",
                                        edges[i] == 'L' || edges[i] == 'R'));
    for (char *quote = strchr(text, '`'); quote; quote = strchr(quote, '`'))
        *quote = '"';
    CHECK_INT(json_object_update_new(status, json_loads(text, 0, NULL)), 0);
    return status;
}

static const char *first_problem(const json_t *status, const char *key)
{
    return json_text_at(json_array_get(json_object_get(status, "problems"), 0), key);
}

static void check_outline(const json_t *status, const char *wanted)
{
    const json_t *problems = json_object_get(status, "problems");
    AUTO_BUFFER outline = {0};

    buffer_printf(&outline, "%s", json_text_at(json_object_get(status, "verdict"), "state"));
    for (size_t i = 0; i < json_array_size(problems); i++) {
        const json_t *problem = json_array_get(problems, i);

        buffer_printf(&outline, " %s", json_text_at(problem, "kind"));
        CHECK(*json_text_at(problem, "advice") && *json_text_at(problem, "command"));
    }
    CHECK_TEXT(buffer_text(&outline), wanted);
}

static void the_gravest_problem_decides_the_verdict(void)
{
    static const struct {
        const char *edges, *changes, *outline;
    } cases[] = {
        {"UU", "{}", "safe"},
        {"UUR", "{}", "safe"},
        {"UUD", "{}", "safe edges_down"},
        {"UU", "{`repair`:{`blocks_not_coded`:1,`why_not_coded`:`x`}}", "safe blocks_not_coded"},
        {"UUL", "{`conflicts`:2}", "safe edges_draining conflicts"},
        {"UL", "{`free_bytes`:0}", "safe few_domains edges_draining"},
        {"UU", "{`free_bytes`:99}", "safe space_low"},
        {"UU", "{`free_bytes`:100}", "safe"},
        {"U", "{`embedded`:true,`min_replicas`:1}", "one_copy"},
        {"U", "{`embedded`:true,`min_replicas`:1,`blocks_below_target`:10}", "one_copy"},
        {"UU", "{`missing`:[`g`]}", "unknown fogs_missing"},
        {"UU", "{`missing`:[`g`],`blocks_below_target`:1}", "at_risk blocks_below_target fogs_missing"},
        {"UUD", "{`blocks_below_target`:1,`blocks_unavailable`:1}",
         "unavailable blocks_unavailable edges_down"},
        {"UU", "{`blocks_below_target`:2,`blocks_unavailable`:1}",
         "unavailable blocks_unavailable blocks_below_target"},
        {"", "{}", "unavailable no_edges"},
        {"DD", "{`fogs`:[{`name`:`f`,`up`:false}],`missing`:[`f`]}", "unavailable no_edges fogs_missing"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_JSON *status = status_of(cases[i].edges, cases[i].changes);

        diagnosis_add(status, false);
        check_outline(status, cases[i].outline);
    }
}

#define WEAKEST(fields) "{`blocks_below_target`:1,`stream_list`:[{`target`:0.9999," fields "}]}"
#define SETTLE "setfattr -n user.edgefs.reliability -v "

static void the_command_fits_the_cause_and_is_safe_to_paste(void)
{
    static const struct {
        const char *edges, *changes, *command;
    } cases[] = {
        {"UUD", "{`blocks_below_target`:1,`repair`:{`blocks_pending`:1}}", "edgefs status --wait 1h"},
        {"UUD", "{`blocks_below_target`:1}", DIAGNOSIS_RESTART_EDGE},
        {"UU", "{`blocks_below_target`:1,`missing`:[`g`]}", DIAGNOSIS_RESTART_FOG},
        {"UU", WEAKEST("`path`:`cams/a`,`achieved`:0.98999999999999"), SETTLE "0.99 MOUNT/cams/a"},
        {"UU", WEAKEST("`path`:``,`achieved`:0.9987659"), SETTLE "0.998765 MOUNT/"},
        {"UU", WEAKEST("`path`:`it's $(a)`,`achieved`:0.9"), SETTLE "0.9 MOUNT/'it'\\''s $(a)'"},
        {"UU", WEAKEST("`path`:`a\\nb`,`achieved`:0.9"), SETTLE "0.9 MOUNT/STREAM"},
        {"UU", WEAKEST("`path`:`?`,`path_escaped`:`%FF`,`achieved`:0.9"), SETTLE "0.9 MOUNT/STREAM"},
        {"UU", WEAKEST("`too_few_copies`:true,`achieved`:0.9999"), DIAGNOSIS_ADD_EDGE},
        {"UUL", "{}", "edgefs drain f/e2"},
        {"UU", "{`missing`:[`g`]}", "edgefs takeover g"},
        {"UU", "{`catalogs`:[{`home`:`g`,`owner`:null}]}", "edgefs takeover g"},
        {"UU", "{`catalogs`:[{`home`:`f`,`copies`:[{`in_sync`:false}]}]}", "edgefs status --json"},
        {"UU", "{`replays_pending`:1}", "journalctl -u edgefs-fog"},
        {"UU", "{`fogs`:[{`name`:`g`,`up`:false}]}", "edgefs remove g"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_JSON *status = status_of(cases[i].edges, cases[i].changes);

        diagnosis_add(status, false);
        CHECK_TEXT(first_problem(status, "command"), cases[i].command);
    }
}

static void many_edges_that_are_down_take_one_line(void)
{
    char edges[257] = {0};

    memset(edges, 'D', 256);
    edges[0] = edges[1] = 'U';
    AUTO_JSON *status = status_of(edges, "{}");

    diagnosis_add(status, false);
    CHECK_TEXT(first_problem(status, "text"),
               "254 edges are down: f/e2, f/e3, f/e4, f/e5, f/e6, f/e7, f/e8, f/e9 and 246 more.");
}

static void a_confined_client_hears_only_of_its_files(void)
{
    AUTO_JSON *status = status_of("UDL", "{`blocks_below_target`:1,`conflicts`:1}");

    diagnosis_add(status, true);
    check_outline(status, "at_risk blocks_below_target");
}

SUITE(CASE(the_gravest_problem_decides_the_verdict), CASE(the_command_fits_the_cause_and_is_safe_to_paste),
      CASE(many_edges_that_are_down_take_one_line), CASE(a_confined_client_hears_only_of_its_files))
