/* The deputy's side: it takes what an owner dispatches, and tells any fog how far its copy has come. */
#pragma once

#include "edgefs/fog/failover/dispatch.h"
#include "edgefs/fog/station.h"

void keeper_serve(struct station *front);

/* Answers ASK_COPY. */
MUST_CHECK int keeper_answer(struct exchange *exchange);
