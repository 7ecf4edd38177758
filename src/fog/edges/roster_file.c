/* The roster on disk: a JSON array with a heartbeat for each edge, which carries its own version. */
#include <errno.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/edges/roster_parts.h"
#include "edgefs/net/json.h"

#define ROSTER_FILE "edges.json"
#define ROSTER_FILE_MAX_BYTES (ROSTER_MAX_EDGES * (2 * KIB))

static int take_members(struct roster *roster, const json_t *list, struct error *error)
{
    WITH_LOCK(&roster->lock);

    if (!json_is_array(list))
        return error_set(error, -EUCLEAN, "it is not a JSON array");
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *entry = json_array_get(list, i);
        uint64_t seniority = (uint64_t)json_integer_value(json_object_get(entry, "seniority"));
        struct heartbeat self;

        TRY(heartbeat_from_json(entry, &self, error));
        if (roster_find(roster, self.id))
            continue;
        struct member *member = roster_add(roster, &self);

        member->draining = json_is_true(json_object_get(entry, "draining"));
        member->domain = roster_domain_of(roster->home->id, self.domain);
        member->seniority = min_u64(seniority, SENIORITY_MAX);
    }
    return 0;
}

int roster_load(struct roster *roster, struct error *error)
{
    AUTO_BUFFER text = {0};
    int result = file_load(roster->home->fd, ROSTER_FILE, ROSTER_FILE_MAX_BYTES, &text);

    if (result == -ENOENT)
        return 0;
    if (result < 0)
        return error_system(error, result, "cannot read %s/" ROSTER_FILE, roster->home->path);
    AUTO_JSON *list = json_loadb(buffer_text(&text), text.size, 0, NULL);
    result = take_members(roster, list, error);
    if (result < 0)
        error_set(error, result,
                  "cannot use %s/" ROSTER_FILE ": %s; remove it, and the edges will join again",
                  roster->home->path, error->text);
    return result;
}

/* NULL if the file is up to date. */
static json_t *list_members(struct roster *roster)
{
    WITH_LOCK(&roster->lock);

    if (!roster->unsaved && !roster->save_failed)
        return NULL;
    json_t *list = json_array();
    for (size_t i = 0; i < roster->count; i++) {
        json_t *entry = heartbeat_to_json(&roster->members[i].self);
        json_object_set_new(entry, "seniority", json_integer((json_int_t)roster->members[i].seniority));
        if (roster->members[i].draining)
            json_object_set_new(entry, "draining", json_true());
        json_array_append_new(list, entry);
    }
    roster->unsaved = false;
    return list;
}

void roster_save(struct roster *roster)
{
    WITH_LOCK(&roster->saving);
    AUTO_JSON *list = list_members(roster);

    if (!list)
        return;
    AUTO_FREE char *text = json_dumps(list, JSON_INDENT(1));
    int result = text ? file_store(roster->home->fd, ROSTER_FILE, bytes_of(text)) : -ENOMEM;

    if (result < 0 && !roster->save_failed)
        log_error("cannot write %s/" ROSTER_FILE ": %s", roster->home->path, error_words(result));
    roster->save_failed = result < 0;
}
