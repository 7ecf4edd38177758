/* What the planners need to know of a running cluster: where its data lies, and what is being read. */
#pragma once

#include "edgefs/fog/station.h"

/* Adds GET /v1/placement and GET /v1/reads, which give one page of one catalog at a time. */
void outlook_serve(struct station *station);

/* Such a page, as JSON. It starts at the key `offset`, less the first `length` rows of that. */
MUST_CHECK int outlook_answer_placement(struct exchange *exchange);
MUST_CHECK int outlook_answer_reads(struct exchange *exchange);
