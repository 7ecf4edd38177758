#include "edgefs/fog/coding/standing.h"

static struct candidate *list_live(struct roster *roster, const struct lodging *lodging, size_t *count)
{
    size_t set_count;
    AUTO_FREE struct edge_set *sets = lodging_all_sets(lodging, &set_count);

    return roster_live_of(roster, sets, set_count, count);
}

double standing_achieved(struct roster *roster, const struct lodging *lodging)
{
    size_t count;
    AUTO_FREE struct candidate *live = list_live(roster, lodging, &count);

    return 1 - lodging_loss(lodging, live, count);
}

bool standing_satisfies(struct roster *roster, const struct lodging *lodging, const struct policy *policy)
{
    size_t count;
    AUTO_FREE struct candidate *live = list_live(roster, lodging, &count);

    return lodging_satisfies(policy, lodging, live, count);
}

void standing_tighten(struct roster *roster, struct txn *txn, const struct object *block,
                      struct policy *policy)
{
    if (policy->data_shards == 0)
        return;
    AUTO_LODGING lodging = shards_lodging(txn, buffer_bytes(&block->layout));
    size_t count;
    AUTO_FREE struct candidate *live = list_live(roster, &lodging, &count);

    *policy = lodging_tighten(policy, &lodging, live, count);
}
