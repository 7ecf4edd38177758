#include "edgefs/fog/search/ids.h"

#include <errno.h>
#include <sys/stat.h>

#include "edgefs/fog/catalog/object.h"
#include "edgefs/fog/cluster/fanout.h"
#include "edgefs/fog/search/lookout.h"

#define NO_SUCH_BLOCK "no block has the id %s"

struct lookup {
    int result;
    uint64_t realm;
    struct error *error;
};

int ids_answer(struct exchange *exchange)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT block = {0};
    bool found = object_find(&txn, exchange->ask.node, &block) && S_ISREG(block.state.mode) && block.stream;

    TRY(txn_status(&txn, &exchange->error));
    return found ? 0 : error_set(&exchange->error, -ENOENT, NO_SUCH_BLOCK, ID_TEXT(exchange->ask.node));
}

static void take_answer(void *context, size_t fog, const struct exchange *exchange, int status)
{
    struct lookup *lookup = context;

    (void)fog;
    if (status == 0)
        *lookup = (struct lookup){0, exchange->ask.realm, lookup->error};
    else if (status != -ENOENT && lookup->result < 0)
        lookup->result = error_set(lookup->error, status, "%s", exchange->error.text);
}

int ids_locate(struct station *station, struct id block, uint64_t *realm, struct error *error)
{
    WITH_CIRCLE(circle, station->members);
    AUTO_FREE bool *chosen =
        lookout_by_estate(circle, lookout_choose_for_id(station->lookout, circle, block));
    struct lookup lookup = {error_set(error, -ENOENT, NO_SUCH_BLOCK, ID_TEXT(block)), .error = error};
    const struct fanout fanout = {station,     circle, chosen, {.kind = ASK_HAS_BLOCK, .node = block},
                                  take_answer, &lookup};

    fanout_run(&fanout);

    /* A client may ask for a block the moment that it has its id, which is before the filters can know. */
    if (lookup.result < 0) {
        for (size_t i = 0; i < circle->estate_count; i++)
            chosen[i] = !chosen[i];
        fanout_run(&fanout);
    }
    *realm = lookup.realm;
    return lookup.result;
}

struct gathering {
    struct assembly *assembly;
    size_t away_count;
    size_t away[2]; /* enough to name one that is not the owner */
    int result;
    struct error *error;
};

static int add_sightings(struct assembly *assembly, struct bytes answer, struct error *error)
{
    for (struct reader in = {answer}; reader_more(&in);) {
        struct sighting sighting = {.edge = get_id(&in)};

        sighting_get(&in, &sighting);
        if (in.failed)
            return error_set(error, -EBADMSG, "a fog's list of its pieces is malformed");
        TRY(assembly_add(assembly, &sighting, error));
    }
    return 0;
}

static void take_sightings(void *context, size_t fog, const struct exchange *exchange, int status)
{
    struct gathering *gathering = context;

    if (status == -EHOSTUNREACH) {
        if (gathering->away_count < COUNT_OF(gathering->away))
            gathering->away[gathering->away_count++] = fog;
    } else if (gathering->result == 0) {
        gathering->result =
            status < 0 ? error_set(gathering->error, status, "%s", exchange->error.text)
                       : add_sightings(gathering->assembly, buffer_bytes(&exchange->text), gathering->error);
    }
}

/* The owner, and only the owner, must be away. If it is not, its pieces are those of a deleted block. */
static int check_absences(const struct gathering *gathering, const struct circle *circle)
{
    struct id catalog = gathering->assembly->sightings[0].catalog;
    const struct peer *owner = circle_owner_of(circle, circle_realm_of(circle, catalog));

    for (size_t i = 0; i < gathering->away_count; i++)
        if (&circle->peers[gathering->away[i]] != owner)
            return error_set(gathering->error, -EHOSTUNREACH,
                             "fog %s may hold some of it, and does not answer",
                             circle->peers[gathering->away[i]].card.name);
    if (gathering->away_count == 0)
        return error_set(gathering->error, -EAGAIN, "its owner has not said that it exists");
    return 0;
}

int ids_assemble(struct station *station, struct id block, struct assembly *assembly, struct error *error)
{
    WITH_CIRCLE(circle, station->members);
    AUTO_FREE bool *chosen = lookout_choose_for_id(station->lookout, circle, block);
    struct gathering gathering = {.assembly = assembly, .error = error};

    fanout_run(&(struct fanout){
        station, circle, chosen, {.kind = ASK_HOLDINGS, .node = block}, take_sightings, &gathering});
    TRY(gathering.result);
    if (assembly->count > 0)
        TRY(check_absences(&gathering, circle));
    return assembly_settle(assembly, error);
}
