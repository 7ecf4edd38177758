/*
 * The synopses that a fog holds, and how they travel with the heartbeats. No I/O, and no lock.
 *
 * A neighbour tells its own synopsis, and a buddy those of its whole column. A buddy's filter is their OR,
 * taken answer by answer and not bit by bit. To OR the bits, every fog's filter would have to be as large as
 * its whole column needs, and be made anew whenever the column grew.
 *
 * Invariants:
 *  A1. A copy rules a fog out only while it is vouched for: lately, under the present member list, and with
 *      that fog up. Otherwise the answer is "maybe".
 *  A2. A version is an edition and the bytes of changes since, as its own fog counts them. So any buddy can
 *      go on from where another stopped.
 *  A3. What is heard at second hand is good for under 2 s, so a buddy that freezes hides nothing for longer.
 */
#pragma once

#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/search/synopsis.h"

/* A buddy that speaks for others answers this often. Let the waiting polls look again at each multiple. */
#define ATLAS_BEAT_MS 750

struct atlas;

/* `first_edition` must be random, so that the editions of two starts differ. */
struct atlas *atlas_open(uint64_t heartbeat_ms, uint32_t first_edition);
void atlas_close(struct atlas *atlas);

/* When and where a call is made. */
struct moment {
    const struct circle *circle;
    uint64_t now_ms;
};

/* This fog's own synopsis: a new edition, or a change to it. */
void atlas_publish(struct atlas *atlas, struct moment at, const struct synopsis *whole);
void atlas_amend(struct atlas *atlas, struct moment at, struct bytes change);

/* Says that it was up to date at `as_of_ms`. Returns whether it was not vouched for before. */
bool atlas_vouch(struct atlas *atlas, struct moment at, uint64_t as_of_ms);

/* The synopsis of the circle's peer with this number. NULL if it is missing or old, which means "maybe". */
const struct synopsis *atlas_look(const struct atlas *atlas, struct moment at, size_t fog);

/* As in `struct topic`. What is malformed vouches for nothing. */
void atlas_ask(struct atlas *atlas, struct moment at, struct id peer, bool as_buddy, struct buffer *out);
bool atlas_tell(struct atlas *atlas, struct moment at, bool as_buddy, struct bytes asked, struct buffer *out);

/* Returns whether there is news to pass on. */
bool atlas_hear(struct atlas *atlas, struct moment at, struct id peer, bool as_buddy, struct bytes told);
