/* Brings a local cluster up. */
#pragma once

#include "edgefs/cli/cluster.h"

/*
 * Starts the members that are not running, waits until all serve, and saves the settings. A failure stops
 * those that it started.
 */
MUST_CHECK int launch_cluster(struct cluster *cluster, struct error *error);
