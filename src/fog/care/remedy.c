#include "edgefs/fog/care/remedy.h"

#include "edgefs/placement/odds.h"

/* Blocks whose chances of loss are within this factor are equally urgent. */
#define URGENCY_STEP 3
#define URGENCY_LEAST 64

/* Products of the same factors, taken in another order, differ by less than this. */
#define ROUNDING 1e-9

struct patient {
    const struct policy *policy;
    const struct field *field;
    uint64_t *seed;
    struct edge_set *sets; /* the holders that are up, of each portion that has any */
    size_t count;
    struct edge_set common, heaviest, all;
    uint64_t bytes;
};

bool field_is_up(const struct field *field, struct id edge)
{
    return field->up_count > 0 && bsearch(&edge, field->up, field->up_count, sizeof(edge), edge_id_compare);
}

struct edge_set field_filter(const struct field *field, const struct edge_set *set)
{
    struct edge_set up = {0};

    for (uint32_t i = 0; i < set->count; i++)
        if (field_is_up(field, set->edges[i]))
            edge_set_add(&up, set->edges[i]);
    return up;
}

static const struct candidate *find_usable(const struct field *field, struct id edge)
{
    if (field->usable_count == 0)
        return NULL;
    return bsearch(&edge, field->usable, field->usable_count, sizeof(*field->usable), edge_id_compare);
}

static bool satisfies(const struct patient *patient, const struct edge_set *sets, size_t count)
{
    return odds_satisfy(patient->policy, sets, count, patient->field->usable, patient->field->usable_count);
}

static double loss_of(const struct patient *patient, const struct edge_set *sets, size_t count)
{
    return odds_of_loss(sets, count, patient->field->usable, patient->field->usable_count);
}

/* Whether the heaviest set is one that placement might have chosen (R4), and has room for the rest. */
static bool can_stay(const struct patient *patient, uint64_t other_bytes)
{
    const struct edge_set *set = &patient->heaviest;
    uint32_t spare_count = 0;

    if (set->count > patient->policy->max_replicas || !satisfies(patient, set, 1))
        return false;
    for (uint32_t i = 0; i < set->count; i++) {
        const struct candidate *edge = find_usable(patient->field, set->edges[i]);
        struct edge_set rest = *set;

        if (!edge || (edge->free_bytes < other_bytes && !edge_set_has(&patient->common, edge->id)))
            return false;
        edge_set_remove(&rest, edge->id);
        spare_count += satisfies(patient, &rest, 1);
    }
    return spare_count <= 1;
}

/* With too few edges for min_replicas, as many copies as there can be are better than fewer. */
static struct edge_set choose(const struct patient *patient, struct demand demand)
{
    struct choice choice = {0};

    demand.copysets = &patient->field->copysets;
    while (choice_make(&demand, patient->field->usable, patient->field->usable_count, patient->seed,
                       &choice) < 0 &&
           demand.policy.min_replicas > 1)
        demand.policy.min_replicas--;
    return choice.edges;
}

/* False if no one set has room for the whole block and is as good as what it has (R2). */
static bool unite(const struct patient *patient, uint64_t heaviest_bytes, struct edge_set *goal)
{
    *goal = patient->heaviest;
    if (can_stay(patient, patient->bytes - heaviest_bytes))
        return true;
    *goal = choose(patient, (struct demand){.policy = *patient->policy,
                                            .cost_bytes = patient->bytes,
                                            .held = patient->common,
                                            .home = patient->all,
                                            .trims = true});
    bool no_fewer = goal->count >= min_u64(patient->heaviest.count, patient->policy->min_replicas);

    return satisfies(patient, goal, 1) || edge_set_covers(&patient->common, &patient->all) ||
           (no_fewer &&
            loss_of(patient, goal, 1) <= loss_of(patient, patient->sets, patient->count) * (1 + ROUNDING));
}

/* A portion that must stay apart gives up no copy that counts: the block's odds rest on all of them. */
static struct edge_set strengthen(const struct patient *patient, const struct edge_set *up, uint64_t bytes)
{
    struct edge_set goal = choose(
        patient, (struct demand){.policy = *patient->policy, .cost_bytes = bytes, .held = *up, .home = *up});

    for (uint32_t i = 0; i < up->count && goal.count < patient->policy->max_replicas; i++)
        if (find_usable(patient->field, up->edges[i]))
            edge_set_add(&goal, up->edges[i]);
    return goal;
}

/* R3. */
static void keep_draining(const struct patient *patient, const struct edge_set *up, struct edge_set *goal)
{
    if (satisfies(patient, goal, 1) || goal->count >= min_u64(up->count, patient->policy->max_replicas))
        return;
    for (uint32_t i = 0; i < up->count; i++)
        if (!find_usable(patient->field, up->edges[i]))
            edge_set_add(goal, up->edges[i]);
}

static void add_portion(struct patient *patient, const struct edge_set *up, uint64_t bytes)
{
    if (patient->count == 0)
        patient->common = *up;
    for (uint32_t i = patient->common.count; i-- > 0;)
        if (!edge_set_has(up, patient->common.edges[i]))
            edge_set_remove(&patient->common, patient->common.edges[i]);
    for (uint32_t i = 0; i < up->count; i++)
        edge_set_add(&patient->all, up->edges[i]);
    patient->sets[patient->count++] = *up;
    patient->bytes += bytes;
}

uint32_t remedy_urgency(double loss)
{
    uint32_t urgency = 0;

    for (; urgency < URGENCY_LEAST - 1 && loss * URGENCY_STEP < 1; urgency++)
        loss *= URGENCY_STEP;
    return urgency;
}

struct remedy remedy_make(const struct policy *policy, struct portion *portions, size_t count,
                          const struct field *field, uint64_t *seed)
{
    AUTO_FREE struct edge_set *sets = memory_zeroed(count, sizeof(*sets));
    struct patient patient = {policy, field, .sets = sets};
    struct edge_set united = {0};
    uint64_t heaviest_bytes = 0;

    patient.seed = seed;
    for (struct portion *portion = portions; portion < portions + count; portion++) {
        portion->goal = field_filter(field, &portion->holders);
        if (portion->goal.count == 0)
            continue;
        add_portion(&patient, &portion->goal, portion->bytes);
        if (portion->bytes >= heaviest_bytes) {
            heaviest_bytes = portion->bytes;
            patient.heaviest = portion->goal;
        }
    }
    bool safe = satisfies(&patient, sets, patient.count);
    bool unites = patient.count > 0 && unite(&patient, heaviest_bytes, &united);
    struct remedy remedy = {
        .stranded = patient.count < count,
        .safe = safe && patient.count == count,
        .urgency = safe ? URGENCY_LEAST : remedy_urgency(loss_of(&patient, sets, patient.count)),
    };

    for (struct portion *portion = portions; portion < portions + count; portion++) {
        struct edge_set up = portion->goal;
        if (up.count == 0)
            continue;
        portion->goal = unites ? united : strengthen(&patient, &up, portion->bytes);
        keep_draining(&patient, &up, &portion->goal);
        remedy.needed |= portion->goal.count != up.count || !edge_set_covers(&portion->goal, &up);
    }
    return remedy;
}
