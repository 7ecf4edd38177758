/* Judges the catalog's blocks by their tallies, without reading them. */
#include "edgefs/base/clock.h"
#include "edgefs/fog/care/healer_parts.h"

#define ASK_AROUND_MS 30000

struct field ward_survey(struct healer *healer)
{
    struct roster *roster = healer->station->relay.roster;
    AUTO(survey_close) struct survey survey = survey_open(roster_lineup(roster));
    const struct scout *scout = &survey.lineup.scout;
    struct field field = {0};

    field.up = roster_list(roster, false, &field.up_count);
    if (field.up_count > 0)
        qsort(field.up, field.up_count, sizeof(*field.up), edge_id_compare);
    field.usable = memory_zeroed(field.up_count, sizeof(*field.usable));
    for (size_t i = 0; i < field.up_count; i++) {
        const struct prospect *own = survey_find(&survey, field.up[i]);
        struct prospect far;

        if (own || scout->find(scout->context, field.up[i], &far))
            field.usable[field.usable_count++] = own ? own->edge : far.edge;
    }
    WITH_LOCK(&healer->lock);
    for (size_t i = 0; i < field.usable_count; i++)
        if (backoff_holds(&healer->failing, healer_key_of(field.usable[i].id), clock_ms()))
            field.usable[i].free_bytes = 0;
    return field;
}

void ward_ask_around(struct healer *healer)
{
    if (clock_ms() < healer->ask_around_ms)
        return;
    AUTO(survey_close) struct survey survey = survey_open(roster_lineup(healer->station->relay.roster));

    survey_insist(&survey);
    healer->ask_around_ms = clock_ms() + ASK_AROUND_MS;
}

void ward_free_field(struct field *field)
{
    free(field->usable);
    free(field->up);
}

static uint64_t key_of(const struct ward *ward)
{
    AUTO_BUFFER all = {0};

    put_int(&all, ward->stream);
    buffer_add(&all, bytes_at(&ward->policy.reliability, sizeof(ward->policy.reliability)));
    put_uint(&all, ward->policy.min_replicas);
    put_uint(&all, ward->policy.max_replicas);
    buffer_add(&all, ward->layout);
    return checksum_short(buffer_bytes(&all));
}

static bool is_undecided(struct roster *roster, const struct field *field, const struct edge_set *set)
{
    for (uint32_t i = 0; i < set->count; i++)
        if (!field_is_up(field, set->edges[i]) && roster_fate(roster, set->edges[i]) != FATE_LOST)
            return true;
    return false;
}

void ward_each(struct station *station, struct txn *txn, const struct field *field,
               void (*visit)(void *context, const struct ward *ward), void *context)
{
    struct ward ward = {0};
    uint64_t seed = 1;

    DB_EACH (rows, txn->db, "SELECT stream, blocks, bytes, layout FROM tallies WHERE length(layout) > 0") {
        int64_t stream = db_take_int(&rows);

        if (stream != ward.stream)
            ward.policy = object_policy(txn, stream, station->min_replicas);
        ward.stream = stream;
        ward.blocks = db_take_uint(&rows);
        ward.bytes = db_take_uint(&rows);
        ward.layout = db_take_bytes(&rows);
        ward.key = key_of(&ward);
        ward.undecided = false;

        AUTO_FREE struct edge_set *sets = extents_sets(txn, ward.layout, &ward.count);
        AUTO_FREE struct portion *portions = memory_zeroed(ward.count, sizeof(*portions));

        /* The sizes are not known here. The least there can be finds every block that could be helped. */
        for (size_t i = 0; i < ward.count; i++) {
            portions[i] = (struct portion){sets[i], 1};
            ward.undecided |= is_undecided(station->relay.roster, field, &sets[i]);
        }
        ward.portions = portions;
        ward.remedy = remedy_make(&ward.policy, portions, ward.count, field, &seed);
        visit(context, &ward);
    }
}
