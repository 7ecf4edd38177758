/* What an edge says to a fog before its heartbeats, and when it has found damage. See docs/edge.md. */
#pragma once

#include "edgefs/net/cargo.h"

/* A POST to the fog: a head, the edge's run, and 1 if it wants an audit or else 0. A clone gets 409. */
#define HELLO_ROUTE "/v1/hello"
#define HELLO_MAX_BYTES 64

/* A POST to the edge, with only a head. It gives its run: a number that it drew when it started. */
#define CARGO_RUN_ROUTE "/v1/edge/run"
