/* Sends an edge's heartbeats, from a thread of its own. */
#pragma once

#include "edgefs/edge/store.h"
#include "edgefs/net/heartbeat.h"

struct agent;

/* `self` and `fogs` are copied; the store must outlive the agent. It is silent until agent_start(). */
struct agent *agent_open(const struct heartbeat *self, uint64_t run, const struct address_list *fogs,
                         struct store *store);
void agent_start(struct agent *agent);

/* Asks for a heartbeat now. Harmless at any time before agent_close(). */
void agent_wake(struct agent *agent);

/* Has the next heartbeat ask for this edge's inventory to be compared with the catalogs. */
void agent_ask_for_audit(struct agent *agent);

/* Waits until a fog has accepted a heartbeat; false if none has in time. */
bool agent_await_fog(struct agent *agent, uint64_t patience_ms);

/* Ends the heartbeats, and tells the fog so if that is quickly done. Both take NULL. */
void agent_stop(struct agent *agent);
void agent_close(struct agent *agent);
