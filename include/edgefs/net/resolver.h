/*
 * Host names, looked up in the background. libcurl waits for its own lookups even when a call is abandoned,
 * so a silent name server would hold callers past their patience. Any thread may call.
 */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"

struct resolver;

struct resolver *resolver_open(void);

/* Does not wait: the last lookup to end frees what is left. */
void resolver_close(struct resolver *resolver);

/*
 * Adds the host's addresses to `out`, as "[::1],127.0.0.1". Never waits: -EINPROGRESS means ask again soon.
 * -EHOSTUNREACH if the name has none. An old answer is used until a new one comes.
 */
MUST_CHECK int resolver_find(struct resolver *resolver, const char *host, struct buffer *out,
                             struct error *error);
