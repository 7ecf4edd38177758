#include "edgefs/fog/care/treatment.h"

#include "edgefs/fog/catalog/shards.h"

/* One piece or shard of the block. */
struct patient {
    int64_t key;
    const struct edge_set *holders, *goal;
    bool is_shared, is_shard;
};

void treatment_free(struct treatment *treatment)
{
    lodging_free(&treatment->lodging);
    free(treatment->portions);
    free(treatment->goals);
    free(treatment->set_keys);
    free(treatment->dispersal_keys);
    *treatment = (struct treatment){0};
}

static void add_part(struct treatment *treatment, struct txn *txn, int64_t holders, uint64_t bytes)
{
    struct lodging *lodging = &treatment->lodging;
    struct dispersal dispersal;

    if (shards_load_dispersal(txn, holders, &dispersal)) {
        size_t count = lodging->dispersal_count;

        dispersal.bytes = bytes;
        *PUSH(treatment->dispersal_keys, count) = holders;
        *PUSH(lodging->dispersals, lodging->dispersal_count) = dispersal;
        return;
    }
    struct edge_set set = extents_load_holders(txn, holders);
    size_t key_count = lodging->set_count;
    size_t portion_count = lodging->set_count;

    *PUSH(treatment->set_keys, key_count) = holders;
    *PUSH(treatment->portions, portion_count) = (struct portion){set, bytes};
    *PUSH(lodging->sets, lodging->set_count) = set;
}

static void book_room(struct field *field, const struct edge_set *holders, const struct edge_set *goal,
                      uint64_t bytes)
{
    for (uint32_t i = 0; field->usable_count > 0 && i < goal->count; i++) {
        struct candidate *edge =
            bsearch(&goal->edges[i], field->usable, field->usable_count, sizeof(*edge), edge_id_compare);
        if (edge && !edge_set_has(holders, edge->id))
            edge->free_bytes -= min_u64(edge->free_bytes, bytes);
    }
}

bool treatment_plan(struct treatment *treatment, struct txn *txn, int64_t block, const struct policy *policy,
                    bool converting, struct field *field, uint64_t *seed)
{
    const struct lodging *lodging = &treatment->lodging;

    treatment_free(treatment);
    treatment->block = block;
    DB_EACH (rows, txn->db,
             "SELECT holders, sum(size) FROM pieces WHERE key IN (SELECT piece FROM extents WHERE node = ?)"
             " GROUP BY holders",
             block) {
        int64_t holders = db_take_int(&rows);

        add_part(treatment, txn, holders, db_take_uint(&rows));
    }
    treatment->goals = memory_zeroed(lodging->dispersal_count, sizeof(*treatment->goals));
    struct policy tight =
        converting ? *policy : lodging_tighten(policy, lodging, field->usable, field->usable_count);
    struct remedy remedy = remedy_make(&tight, treatment->portions, lodging->set_count, field, seed);

    if (!seating_prescribe(policy, lodging, treatment->goals, remedy, field, seed).needed)
        return false;
    for (size_t i = 0; i < lodging->set_count; i++)
        book_room(field, &lodging->sets[i], &treatment->portions[i].goal, treatment->portions[i].bytes);
    for (size_t i = 0; i < lodging->dispersal_count; i++) {
        const struct dispersal *part = &lodging->dispersals[i];

        for (uint32_t shard = 0; shard < part->count; shard++)
            book_room(field, &part->holders[shard], &treatment->goals[i].holders[shard],
                      stripe_shard_bytes(part->bytes, part->data_shards));
    }
    return true;
}

/* Another block may need a shared piece where it is. So that only gains copies, and such a shard stays. */
static void add_patient(struct station *station, struct txn *txn, const struct field *field,
                        const struct patient *patient, struct mend *mend)
{
    struct edge_set up = field_filter(field, patient->holders);
    struct edge_set goal = *patient->goal;
    struct contact contact;

    for (uint32_t i = 0; patient->is_shared && i < up.count; i++) {
        if (!roster_contact(station->relay.roster, up.edges[i], &contact) || contact.draining)
            continue;
        if (patient->is_shard)
            goal = (struct edge_set){0};
        edge_set_add(&goal, up.edges[i]);
    }
    if (edge_set_equal(&goal, &up))
        return;
    struct mending *item = mend_add(mend, station, txn, patient->key);

    if (item)
        mend_aim(item, txn, &goal);
}

void treatment_add(const struct treatment *treatment, struct station *station, struct txn *txn,
                   const struct field *field, int64_t piece, int64_t holders, struct mend *mend)
{
    const struct lodging *lodging = &treatment->lodging;
    bool is_shared =
        DB_INT(txn->db, "SELECT 1 FROM extents WHERE piece = ? AND node != ?", piece, treatment->block);

    for (size_t i = 0; i < lodging->set_count; i++)
        if (treatment->set_keys[i] == holders)
            add_patient(station, txn, field,
                        &(struct patient){piece, &lodging->sets[i], &treatment->portions[i].goal, is_shared},
                        mend);
    for (size_t i = 0; i < lodging->dispersal_count; i++)
        for (uint32_t shard = 0; treatment->dispersal_keys[i] == holders && shard < treatment->goals[i].count;
             shard++)
            add_patient(station, txn, field,
                        &(struct patient){shards_key(txn, piece, shard),
                                          &lodging->dispersals[i].holders[shard],
                                          &treatment->goals[i].holders[shard], is_shared, true},
                        mend);
}
