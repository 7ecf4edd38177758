#include "edgefs/placement/risk.h"

#include <errno.h>
#include <math.h>

#include "edgefs/placement/copyset.h"

#define SERVERS_MAX 10000
#define DISKS_MAX 256
#define NODES_MAX 100000

/* Beyond these, e to the power of a rate, or a rate cubed, comes near the end of a double. */
#define RATE_MIN 1e-12
#define RATE_MAX 100

/* 2.2 times 5 is 11, though not in binary. */
#define ROUNDING 1e-9

static int check_count(const char *flag, double value, int least, int most, const char *why,
                       struct error *error)
{
    if (value != floor(value))
        return error_set(error, -EINVAL, "--%s: %g is not a whole number", flag, value);
    if (value < least)
        return error_set(error, -EINVAL, "--%s: %g is too few; the least is %d, as %s", flag, value, least,
                         why);
    if (value > most)
        return error_set(error, -EINVAL, "--%s: %g is too many; the most is %d", flag, value, most);
    return 0;
}

static int check_rates(const struct risk_model *model, struct error *error)
{
    double disk_rate = model->rate * model->failure_ratio;

    if (model->rate < RATE_MIN || model->rate > RATE_MAX)
        return error_set(error, -EINVAL, "--rate: %g is not a mean number of failures from %g to %d",
                         model->rate, RATE_MIN, RATE_MAX);
    if (model->failure_ratio <= 0)
        return error_set(error, -EINVAL, "--failure-ratio: %g is not above 0", model->failure_ratio);
    if (disk_rate < RATE_MIN || disk_rate > RATE_MAX)
        return error_set(
            error, -EINVAL,
            "--failure-ratio %g times --rate %g gives %g disk failures; it must be from %g to %d",
            model->failure_ratio, model->rate, disk_rate, RATE_MIN, RATE_MAX);
    return 0;
}

int risk_check(const struct risk_model *model, struct error *error)
{
    TRY(check_count("servers", model->servers, RISK_COPIES, SERVERS_MAX, "each of three copies needs one",
                    error));
    TRY(check_count("disks", model->disks, 2, DISKS_MAX, "a machine with one is an embedded node", error));
    TRY(check_count("scatter", model->scatter, RISK_COPIES - 1, SCATTER_MAX, "a copy has two others", error));
    if (model->scatter >= model->servers)
        return error_set(error, -EINVAL,
                         "--scatter %g needs more than --servers %g: a server has only %g others",
                         model->scatter, model->servers, model->servers - 1);
    if (model->compute_ratio < 1)
        return error_set(error, -EINVAL,
                         "--compute-ratio: %g is below 1; it takes at least one node to replace a server",
                         model->compute_ratio);
    if (model->compute_ratio * model->servers > NODES_MAX)
        return error_set(error, -EINVAL, "--compute-ratio %g times --servers %g is over %d nodes",
                         model->compute_ratio, model->servers, NODES_MAX);
    return check_rates(model, error);
}

static struct risk_system system_of(const struct risk_model *model, double machines, double disks)
{
    double copysets = ceil(model->scatter * machines / (RISK_COPIES * (RISK_COPIES - 1)));

    return (struct risk_system){(uint32_t)machines, (uint32_t)disks, (uint32_t)copysets, model->rate,
                                model->rate * model->failure_ratio};
}

struct risk_system risk_servers(const struct risk_model *model)
{
    return system_of(model, model->servers, model->disks);
}

struct risk_system risk_embedded(const struct risk_model *model)
{
    return system_of(model, ceil(model->servers * model->compute_ratio - ROUNDING), 1);
}

double risk_poisson(double rate, uint32_t count)
{
    double chance = exp(-rate);

    for (uint32_t i = 1; i <= count; i++)
        chance *= rate / i;
    return chance;
}

/* Equations 3 and 4 have no factor for the kind of part that does not fail. */
double risk_weight_of_three(const struct risk_system *system, uint32_t machines)
{
    return (machines > 0 ? risk_poisson(system->machine_rate, machines) : 1) *
           (machines < RISK_COPIES ? risk_poisson(system->disk_rate, RISK_COPIES - machines) : 1);
}

static double choose(double all, uint32_t some)
{
    double ways = 1;

    for (uint32_t i = 0; i < some; i++)
        ways *= (all - i) / (i + 1);
    return ways;
}

double risk_closed_form(const struct risk_system *system)
{
    double chance = 0;

    for (uint32_t machines = 0; machines <= RISK_COPIES; machines++) {
        double fatal =
            system->copysets * choose(RISK_COPIES, machines) * (machines < RISK_COPIES ? system->disks : 1);
        double all = choose(system->machines, machines) *
                     choose((double)system->machines * system->disks, RISK_COPIES - machines);

        chance += risk_weight_of_three(system, machines) * fatal / all;
    }
    return chance;
}
