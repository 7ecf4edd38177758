/* The read-only attributes, user.edgefs.NAME, that only the fog can work out. */
#pragma once

#include "edgefs/fog/station.h"

/* Answers ASK_DESCRIBE. */
MUST_CHECK int describe_answer(struct exchange *exchange);

/* Adds a time as a query takes it, with a fraction only if there is one. */
void describe_add_time(struct buffer *out, int64_t time_ns);
