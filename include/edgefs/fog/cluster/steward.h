/*
 * Keeps a fog that is not the root in step with it: publishes this catalog's top-level names (root.h), and
 * follows the root's (root_cache.h). Both go on by themselves after any outage. On the root it does nothing.
 */
#pragma once

#include "edgefs/fog/station.h"

/* Sets station->steward, and starts its threads. */
void steward_start(struct station *station);

/* Set station->stopping, and stop the members, first. Takes NULL. */
void steward_stop(struct steward *steward);

/*
 * Publishes now, after a commit that changed a top-level name, so that the name is known everywhere when
 * the writer hears back. If the root is away, a thread does it later.
 */
void steward_publish(struct station *station, uint64_t patience_ms);
