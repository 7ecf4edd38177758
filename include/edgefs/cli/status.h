/* The words of `edgefs status`. */
#pragma once

#include "edgefs/net/json.h"

/*
 * Adds the verdict, each problem with its command, the totals, and tables of streams, fogs and edges. Unless
 * `all`, a large cluster shows only the edges that need a look.
 */
void status_add_report(struct buffer *out, const json_t *status, bool all);
