/*
 * A trial draws how many machines and disks fail, then which, and looks for a copyset that has lost all three
 * disks of one index. No trial is spent on fewer than three failures: their chance is known, and so is that
 * they lose nothing.
 */
#include <math.h>

#include "edgefs/placement/lot.h"
#include "edgefs/placement/risk.h"

#define NO_PLACE UINT32_MAX

/* Counts of failures this far above the mean, in standard deviations and then some, do not happen. */
#define TAIL_DEVIATIONS 8
#define TAIL_FAILURES 12

/* A machine's place in a copyset. Those of set s are 3s to 3s + 2. */
struct place {
    uint32_t machine, next; /* the same machine's next place */
};

struct risk_lab {
    struct risk_system system;
    uint64_t seed;
    struct place *places;
    uint32_t *first_places; /* of each machine */

    /*
     * Parts are the machines, then the disks. Those that have failed come first among their kind in `order`.
     */
    uint32_t *order;
    bool *failed;
};

/* So many failures of each kind, and the chance of that and of all the outcomes before it. */
struct outcome {
    uint32_t machines, disks;
    double up_to;
};

struct outcomes {
    struct outcome *items;
    size_t count;
    double total;
};

static uint32_t partner_at(const struct risk_lab *lab, uint32_t place, uint32_t nth)
{
    return lab->places[place - place % RISK_COPIES + (place + nth) % RISK_COPIES].machine;
}

static bool is_new_set(const struct risk_lab *lab, const uint32_t *set)
{
    for (uint32_t at = lab->first_places[set[0]]; at != NO_PLACE; at = lab->places[at].next)
        if ((partner_at(lab, at, 1) == set[1] && partner_at(lab, at, 2) == set[2]) ||
            (partner_at(lab, at, 1) == set[2] && partner_at(lab, at, 2) == set[1]))
            return false;
    return true;
}

/* Cuts one random order of the machines after another into threes. */
static void lay_out(struct risk_lab *lab)
{
    uint32_t machines = lab->system.machines;
    uint32_t count = 0;

    while (count < lab->system.copysets * RISK_COPIES) {
        lot_shuffle(&lab->seed, lab->order, machines, machines);
        for (uint32_t at = 0; at + RISK_COPIES <= machines && count < lab->system.copysets * RISK_COPIES;
             at += RISK_COPIES) {
            if (!is_new_set(lab, lab->order + at))
                continue;
            for (uint32_t i = at; i < at + RISK_COPIES; i++) {
                lab->places[count] = (struct place){lab->order[i], lab->first_places[lab->order[i]]};
                lab->first_places[lab->order[i]] = count++;
            }
        }
    }
}

struct risk_lab *risk_lab_open(const struct risk_system *system, uint64_t seed)
{
    struct risk_lab *lab = NEW(struct risk_lab);
    uint32_t part_count = system->machines * (1 + system->disks);

    *lab = (struct risk_lab){*system,
                             seed,
                             memory_zeroed((size_t)system->copysets * RISK_COPIES, sizeof(struct place)),
                             memory_zeroed(system->machines, sizeof(uint32_t)),
                             memory_zeroed(part_count, sizeof(uint32_t)),
                             memory_zeroed(part_count, sizeof(bool))};
    for (uint32_t i = 0; i < part_count; i++)
        lab->order[i] = i;
    for (uint32_t i = 0; i < system->machines; i++)
        lab->first_places[i] = NO_PLACE;
    lay_out(lab);
    return lab;
}

void risk_lab_close(struct risk_lab *lab)
{
    free(lab->places);
    free(lab->first_places);
    free(lab->order);
    free(lab->failed);
    free(lab);
}

/* Row 0 of the parts is the machines, and each further row one index of disk. */
static bool is_away(const struct risk_lab *lab, uint32_t machine, uint32_t row)
{
    return lab->failed[machine] || lab->failed[row * lab->system.machines + machine];
}

/* Fails the part, and returns whether a copyset is lost at its row. So the machines must fail first. */
static bool fail(struct risk_lab *lab, uint32_t part)
{
    uint32_t row = part / lab->system.machines;

    lab->failed[part] = true;
    for (uint32_t at = lab->first_places[part % lab->system.machines]; at != NO_PLACE;
         at = lab->places[at].next)
        if (is_away(lab, partner_at(lab, at, 1), row) && is_away(lab, partner_at(lab, at, 2), row))
            return true;
    return false;
}

static bool loses_data(struct risk_lab *lab, const struct outcome *outcome)
{
    uint32_t machine_count = lab->system.machines;
    uint32_t disk_count = machine_count * lab->system.disks;
    uint32_t machines = (uint32_t)min_u64(outcome->machines, machine_count);
    uint32_t disks = (uint32_t)min_u64(outcome->disks, disk_count);
    bool lost = false;

    lot_shuffle(&lab->seed, lab->order, machine_count, machines);
    lot_shuffle(&lab->seed, lab->order + machine_count, disk_count, disks);
    for (uint32_t i = 0; i < machines && !lost; i++)
        lost = fail(lab, lab->order[i]);
    for (uint32_t i = 0; i < disks && !lost; i++)
        lost = fail(lab, lab->order[machine_count + i]);
    for (uint32_t i = 0; i < machines; i++)
        lab->failed[lab->order[i]] = false;
    for (uint32_t i = 0; i < disks; i++)
        lab->failed[lab->order[machine_count + i]] = false;
    return lost;
}

static void add_outcome(struct outcomes *outcomes, uint32_t machines, uint32_t disks, double chance)
{
    outcomes->total += chance;
    *PUSH(outcomes->items, outcomes->count) = (struct outcome){machines, disks, outcomes->total};
}

static const struct outcome *draw_outcome(const struct outcomes *outcomes, uint64_t *seed)
{
    double drawn = lot_draw(seed) * outcomes->total;
    size_t low = 0;

    for (size_t high = outcomes->count - 1; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (outcomes->items[middle].up_to <= drawn)
            low = middle + 1;
        else
            high = middle;
    }
    return &outcomes->items[low];
}

/* The chance that one of the outcomes happens, and loses data. Frees them. */
static struct estimate run(struct risk_lab *lab, struct outcomes outcomes, uint32_t trials)
{
    uint32_t losses = 0;

    for (uint32_t i = 0; i < trials; i++)
        losses += loses_data(lab, draw_outcome(&outcomes, &lab->seed));
    struct estimate share = estimate_of(losses, trials);

    free(outcomes.items);
    return (struct estimate){share.value * outcomes.total, share.low * outcomes.total,
                             share.high * outcomes.total};
}

struct estimate risk_try_three(struct risk_lab *lab, uint32_t trials)
{
    struct outcomes outcomes = {0};

    for (uint32_t machines = 0; machines <= RISK_COPIES; machines++)
        add_outcome(&outcomes, machines, RISK_COPIES - machines,
                    risk_weight_of_three(&lab->system, machines));
    return run(lab, outcomes, trials);
}

static uint32_t most_failures(double rate)
{
    return (uint32_t)(rate + TAIL_DEVIATIONS * sqrt(rate)) + TAIL_FAILURES;
}

struct estimate risk_try_any(struct risk_lab *lab, uint32_t trials)
{
    const struct risk_system *system = &lab->system;
    struct outcomes outcomes = {0};

    for (uint32_t machines = 0; machines <= most_failures(system->machine_rate); machines++)
        for (uint32_t disks = 0; disks <= most_failures(system->disk_rate); disks++)
            if (machines + disks >= RISK_COPIES)
                add_outcome(&outcomes, machines, disks,
                            risk_poisson(system->machine_rate, machines) *
                                risk_poisson(system->disk_rate, disks));
    return run(lab, outcomes, trials);
}

/*
 * Each failure is a machine's with the same chance, so their number is binomial. Logarithms keep it in range.
 */
struct estimate risk_try_given(struct risk_lab *lab, uint32_t failures, uint32_t trials)
{
    const struct risk_system *system = &lab->system;
    struct outcomes outcomes = {0};
    double logarithm = failures * log(system->disk_rate / (system->machine_rate + system->disk_rate));

    for (uint32_t machines = 0; machines < failures; machines++) {
        add_outcome(&outcomes, machines, failures - machines, exp(logarithm));
        logarithm += log(system->machine_rate / system->disk_rate * (failures - machines) / (machines + 1));
    }
    add_outcome(&outcomes, failures, 0, exp(logarithm));
    return run(lab, outcomes, trials);
}
