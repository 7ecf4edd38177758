/* Reads and checks all of an edge's pieces, slowly, again and again, from a thread of its own. */
#pragma once

#include "edgefs/edge/agent.h"

struct scrub;

/* A round takes about `period_ms`. The store and the agent must outlive it. */
struct scrub *scrub_start(struct store *store, struct agent *agent, uint64_t period_ms);

/* Takes NULL. */
void scrub_stop(struct scrub *scrub);
