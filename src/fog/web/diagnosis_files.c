/* What can be wrong with files. */
#include <inttypes.h>
#include <math.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/web/diagnosis.h"

/* A target that is suggested has this many parts, and is rounded down but for the error of arithmetic. */
#define TARGET_PARTS 1e6
#define TARGET_SLACK 1e-3

void diagnose_unavailable(const json_t *status, struct problem *problem)
{
    uint64_t count = json_count_at(status, "blocks_unavailable");

    if (count == 0)
        return;
    buffer_printf(&problem->text,
                  "%" PRIu64 " of %" PRIu64 " files cannot be read, as the edges that hold %s are down.",
                  count, json_count_at(status, "blocks"), count == 1 ? "it" : "them");
    buffer_printf(&problem->advice, "Bring those edges back, and wipe none of them. To list the files:");
    buffer_printf(&problem->command, "edgefs fsck");
}

/* A path that a terminal cannot show as it is would be another once it is pasted. */
static void add_path(struct buffer *command, const json_t *stream)
{
    AUTO_BUFFER path = {0};
    AUTO_BUFFER shown = {0};
    bool known = json_get_bytes(stream, "path", &path) == 0;

    text_add_shown(&shown, buffer_bytes(&path));
    buffer_printf(command, "MOUNT/");
    if (!known || shown.size != path.size)
        buffer_printf(command, "STREAM");
    else if (path.size)
        text_add_quoted(command, buffer_bytes(&path));
}

/* No edge is missing and repair has nothing to do, so the weakest stream asks for more than there is. */
static void advise_on_policy(const json_t *status, struct problem *problem)
{
    const json_t *weakest = json_array_get(json_object_get(status, "stream_list"), 0);
    double achieved = json_number_value(json_object_get(weakest, "achieved"));
    double within_reach = floor(achieved * TARGET_PARTS + TARGET_SLACK) / TARGET_PARTS;

    if (within_reach <= 0 || json_flag_at(weakest, "too_few_copies")) {
        buffer_printf(&problem->advice, "Add an edge in another failure domain:");
        buffer_printf(&problem->command, DIAGNOSIS_ADD_EDGE);
        return;
    }
    buffer_printf(&problem->advice, "Add edges in other failure domains, or settle for what these give:");
    buffer_printf(&problem->command, "setfattr -n user.edgefs.reliability -v %.6g ", within_reach);
    add_path(&problem->command, weakest);
}

void diagnose_below_target(const json_t *status, struct problem *problem)
{
    uint64_t below = json_count_at(status, "blocks_below_target");
    uint64_t count = below - min_u64(below, json_count_at(status, "blocks_unavailable"));

    /* An embedded store has one copy, whatever its streams ask for, and its verdict says so. */
    if (count == 0 || json_flag_at(status, "embedded"))
        return;
    buffer_printf(&problem->text, "%" PRIu64 " of %" PRIu64 " files %s below the reliability target.", count,
                  json_count_at(status, "blocks"), count == 1 ? "is" : "are");
    if (json_count_at(json_object_get(status, "repair"), "blocks_pending") > 0) {
        buffer_printf(&problem->advice, "Repair is at work. Switch no edge off until it is done:");
        buffer_printf(&problem->command, "edgefs status --wait 1h");
    } else if (diagnosis_misses_edges(status)) {
        buffer_printf(&problem->advice, "Bring back the edges that are down, or add others. On each:");
        buffer_printf(&problem->command, DIAGNOSIS_RESTART_EDGE);
    } else if (json_array_size(json_object_get(status, "missing")) > 0) {
        buffer_printf(&problem->advice,
                      "Bring back the fogs that are away, with their edges. On each gateway:");
        buffer_printf(&problem->command, DIAGNOSIS_RESTART_FOG);
    } else {
        advise_on_policy(status, problem);
    }
}

void diagnose_strays(const json_t *status, struct problem *problem)
{
    const json_t *repair = json_object_get(status, "repair");

    if (json_count_at(repair, "stray_copies") == 0)
        return;
    buffer_printf(&problem->text,
                  "The edges keep %s that no catalog has, as after a fog was emptied or restored.",
                  SIZE_TEXT(json_count_at(repair, "stray_bytes")));
    buffer_printf(&problem->advice, "It stays until it is recovered or released. To bring the files back:");
    buffer_printf(&problem->command, "edgefs recover");
}

void diagnose_conflicts(const json_t *status, struct problem *problem)
{
    uint64_t count = json_count_at(status, "conflicts");

    if (count == 0)
        return;
    buffer_printf(&problem->text, "%" PRIu64 " conflict%s been resolved so far; the fogs' logs name each.",
                  count, count == 1 ? " has" : "s have");
    buffer_printf(&problem->advice, "Where two writers disagreed, both versions were kept. To list them:");
    buffer_printf(&problem->command, "find MOUNT -name '*.conflict-*'");
}

void diagnose_not_coded(const json_t *status, struct problem *problem)
{
    const json_t *repair = json_object_get(status, "repair");
    uint64_t count = json_count_at(repair, "blocks_not_coded");

    if (count == 0)
        return;
    buffer_printf(&problem->text, "%" PRIu64 " file%s replicated instead of coded: ", count,
                  count == 1 ? " stays" : "s stay");
    text_add_shown(&problem->text, bytes_of(json_text_at(repair, "why_not_coded")));
    buffer_printf(&problem->text, ".");
    buffer_printf(&problem->advice, "Add edges, or choose another code. To ask a file why:");
    buffer_printf(&problem->command, "getfattr -n user.edgefs.layout FILE");
}
