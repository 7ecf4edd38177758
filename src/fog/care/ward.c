/* Judges the catalog's blocks by their tallies, without reading them. */
#include "edgefs/base/clock.h"
#include "edgefs/fog/care/collector.h"
#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/catalog/shards.h"

#define ASK_AROUND_MS 30000

/* The rest come into view as these are collected. */
#define ORPHANS_MAX 4096

struct field ward_survey(struct healer *healer)
{
    struct roster *roster = healer->station->relay.roster;
    AUTO(survey_close) struct survey survey = survey_open(roster_lineup(roster));
    const struct scout *scout = &survey.lineup.scout;
    struct field field = {.copysets = survey.lineup.copysets};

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
    put_int(&all, ward->orphan);
    buffer_add(&all, bytes_at(&ward->policy.reliability, sizeof(ward->policy.reliability)));
    put_uint(&all, ward->policy.min_replicas);
    put_uint(&all, ward->policy.max_replicas);
    buffer_add(&all, ward->layout);
    return checksum_short(buffer_bytes(&all));
}

bool ward_is_undecided(struct roster *roster, const struct field *field, const struct lodging *lodging)
{
    size_t count;
    AUTO_FREE struct edge_set *sets = lodging_all_sets(lodging, &count);

    for (size_t i = 0; i < count; i++)
        for (uint32_t j = 0; j < sets[i].count; j++)
            if (!field_is_up(field, sets[i].edges[j]) && roster_fate(roster, sets[i].edges[j]) != FATE_LOST)
                return true;
    return false;
}

struct verdict ward_verdict(const struct ward *ward, const struct field *field)
{
    return verdict_make(&(struct defendant){&ward->policy, &ward->lodging, CODING_MIN_BYTES, true}, field,
                        &(uint64_t){1});
}

struct round {
    struct station *station;
    struct txn *txn;
    const struct field *field;
    void (*visit)(void *context, const struct ward *ward);
    void *context;
    struct ward ward;
    uint64_t seed;
};

/* The row has the stream, the numbers of blocks and of bytes, and the layout. */
static void visit_row(struct round *round, struct db_rows *row)
{
    const struct field *field = round->field;
    struct ward *ward = &round->ward;
    int64_t stream = db_take_int(row);

    if (stream != ward->stream)
        ward->policy = object_policy(round->txn, stream, round->station->min_replicas);
    ward->stream = stream;
    ward->blocks = db_take_uint(row);
    ward->bytes = db_take_uint(row);
    ward->layout = db_take_bytes(row);
    ward->key = key_of(ward);
    ward->return_key = ~ward->key;

    AUTO_LODGING lodging = shards_lodging(round->txn, ward->layout);
    AUTO_FREE struct portion *portions = memory_zeroed(lodging.set_count, sizeof(*portions));
    AUTO_FREE struct dispersal *goals = memory_zeroed(lodging.dispersal_count, sizeof(*goals));
    struct policy tight = lodging_tighten(&ward->policy, &lodging, field->usable, field->usable_count);

    /* The sizes are not known here. The least there can be finds every block that could be helped. */
    for (size_t i = 0; i < lodging.set_count; i++)
        portions[i] = (struct portion){lodging.sets[i], 1};
    ward->undecided = ward_is_undecided(round->station->relay.roster, field, &lodging);
    ward->lodging = lodging;
    ward->portions = portions;
    ward->goals = goals;
    ward->remedy = remedy_make(&tight, portions, lodging.set_count, field, &round->seed);
    ward->remedy = seating_prescribe(&ward->policy, &lodging, goals, ward->remedy, field, &round->seed);
    round->visit(round->context, ward);
}

bool ward_each(struct station *station, struct txn *txn, const struct field *field,
               void (*visit)(void *context, const struct ward *ward), void *context)
{
    struct round round = {station, txn, field, visit, context, .seed = 1};
    bool some_are_unheld = false;

    DB_EACH (rows, txn->db, "SELECT stream, blocks, bytes, layout FROM tallies WHERE length(layout) > 0")
        visit_row(&round, &rows);
    DB_EACH (rows, txn->db,
             "SELECT node, id, home, 1, stored, layout FROM orphans CROSS JOIN nodes ON key = node"
             " WHERE home != 0 AND stored > 0 LIMIT ?",
             ORPHANS_MAX) {
        round.ward.orphan = db_take_int(&rows);
        if (collector_is_open(station->collector, db_take_id(&rows)))
            visit_row(&round, &rows);
        else
            some_are_unheld = true;
    }
    return some_are_unheld;
}
