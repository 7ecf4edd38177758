/* Keeps this fog's synopsis current, trades it for the others', and says whom to ask. Any thread may call. */
#pragma once

#include "edgefs/base/query.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/station.h"

/* Sets station->lookout. Call it before the server and the heartbeats start. */
void lookout_start(struct station *station, uint64_t heartbeat_ms);

/* Call it once they have ended, and before the members are closed. Takes NULL. */
void lookout_stop(struct lookout *lookout);

/* Each gives a flag for every peer, which the caller frees: set for this fog, and unless ruled out. */
bool *lookout_choose(struct lookout *lookout, const struct circle *circle, const struct query *query);
bool *lookout_choose_for_id(struct lookout *lookout, const struct circle *circle, struct id block);

/*
 * Frees such flags, and gives one for every estate. A filter covers only the realm that its fog was made
 * with.
 */
bool *lookout_by_estate(const struct circle *circle, bool *chosen);
