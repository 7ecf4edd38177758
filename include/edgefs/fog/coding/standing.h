/* How safe a block is on the edges that are up now, be it replicated, coded or both. Any thread may call. */
#pragma once

#include "edgefs/fog/catalog/shards.h"
#include "edgefs/fog/edges/roster.h"

/* The chance that the live edges keep all of it. */
double standing_achieved(struct roster *roster, const struct lodging *lodging);

bool standing_satisfies(struct roster *roster, const struct lodging *lodging, const struct policy *policy);

/* Raises the target for a block's replicated pieces by what its coded ones use up of it. */
void standing_tighten(struct roster *roster, struct txn *txn, const struct object *block,
                      struct policy *policy);
