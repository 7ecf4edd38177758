/* Has the most current copy of a catalog answer for an owner that is away. Any thread may call. */
#pragma once

#include "edgefs/fog/station.h"

struct standins *standins_open(void);
void standins_close(struct standins *standins);

/*
 * For an exchange that has failed with -EHOSTUNREACH, which it leaves so if no copy can answer. An answer has
 * NEWS_AWAY. A search is answered only by a copy that was in sync.
 */
MUST_CHECK int standin_ask(struct exchange *exchange);
