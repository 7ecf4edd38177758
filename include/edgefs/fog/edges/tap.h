/*
 * Gives the bytes of a replicated piece as they come from one holder, before they can be checked. It tries no
 * other holder: when it fails, relay_fetch() is the way.
 */
#pragma once

#include "edgefs/fog/edges/relay.h"

struct tap;

/* Waits for the first bytes; NULL if none come. `piece` must outlive the tap, which sets only its `bad`. */
struct tap *tap_open(const struct relay *relay, struct wanted *piece, struct id local_edge);

/*
 * Returns how many of the next bytes it gave, at least one, or a negative errno. The last ones are given only
 * if the whole piece has proved right.
 */
MUST_CHECK int tap_read(struct tap *tap, uint8_t *into, size_t size);

/* Takes NULL. */
void tap_close(struct tap *tap);
