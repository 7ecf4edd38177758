/* What lies behind `edgefs recover`. See docs/recovery.md. */
#pragma once

#include "edgefs/base/home.h"
#include "edgefs/fog/station.h"

/*
 * For each catalog that the fog owns, before its healer starts. Sets station->recovery and station->strays.
 */
void recovery_open(struct station *station, const struct home *home, uint64_t heartbeat_ms);

/* Once no ask is under way, and the healer has ended. Harmless if it was not opened. */
void recovery_close(struct station *station);

/* Adds POST /v1/recover, which gives every catalog of the cluster its turn. */
void recovery_serve(struct station *station);

/* Answers ASK_RECOVER. */
MUST_CHECK int recovery_answer(struct exchange *exchange);
