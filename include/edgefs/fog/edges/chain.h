/*
 * Sends the same pieces to several edges of other fogs, in one call to the fog of the first. That feeds its
 * own edges and, by a chain of its own, the rest (waypoint.h). docs/edge.md describes the bytes.
 *
 * 1. Each errand ends by itself, as if its own call had been made: it hears of progress, and gets its edge's
 *    receipt or failure. Or else it ends with CHAIN_STRANDED, which says nothing against the edge.
 * 2. A fog that is silent holds up only its own edges: those behind it are stranded.
 */
#pragma once

#include <errno.h>

#include "edgefs/fog/edges/errand.h"

#define CHAIN_ROUTE "/v1/chain"

/* How many heads the body starts with, one for each edge. The tags and data follow once. */
#define CHAIN_EDGES_HEADER "Edgefs-Edges"

/* The longest wait for an edge that is up, and that nothing can stand in for. */
#define PUT_PATIENCE_MS 30000

/* The result of an errand that the chain cannot serve. Its own call can still be made. */
#define CHAIN_STRANDED (-ENOLINK)

struct chain;

/* Whether a chain should lead to this edge, or through its fog. */
bool chain_suits(const struct contact *contact);

/*
 * The errands are puts that have begun, whose calls are in no flight; at most POLICY_REPLICAS_MAX. The parts
 * of `cargo` are what follows the head in each. An errand must last until it is done, and the cargo's bytes
 * until the first is. Nothing is sent before chain_allow().
 */
struct chain *chain_open(struct flight *flight, struct errand *const *errands, size_t count,
                         const struct bytes *cargo, size_t part_count);

/* Lets it send so much of the cargo. */
void chain_allow(struct chain *chain, uint64_t ready_bytes);

/*
 * After each pump, once all of the cargo is allowed, as it has been from `since_ms` on. If the first fog has
 * not got it all by `deadline_ms`, every errand is stranded.
 */
void chain_watch(struct chain *chain, uint64_t since_ms, uint64_t deadline_ms);

/* After flight_close(). Errands that are not done end with -ECANCELED. Takes NULL. */
void chain_close(struct chain *chain);

/* Adds to a waypoint's answer how its errand of this index stands. Returns whether that is the last word. */
bool chain_report(struct buffer *out, size_t index, const struct errand *errand, bool has_moved);
