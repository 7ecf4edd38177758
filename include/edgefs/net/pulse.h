/*
 * The heartbeat between fogs: a long poll that a fog keeps open to each of its neighbours and buddies. The
 * request and the answer have one form. An idle one is about a hundred bytes, however large the cluster.
 */
#pragma once

#include "edgefs/base/codec.h"
#include "edgefs/net/heartbeat.h"

#define PULSE_ROUTE "/v1/fog/heartbeat"
#define PULSE_MAX_BYTES (32 * MIB) /* a whole filter may ride along */
#define FOGS_MAX 1024
#define TITLES_MAX 1024
#define BUDDIES_MAX 255
#define BULLETIN_MAX_BYTES 512

/* A fog, as the member list has it. Of two cards of one fog, that of the later incarnation holds. */
struct card {
    struct id id;
    uint64_t incarnation; /* counts its starts */
    uint64_t joined;      /* its place in the overlay; 0 until it has one */
    uint64_t realm;       /* of its catalog */
    uint32_t buddies;     /* the root's count is the cluster's */
    char name[HEARTBEAT_NAME_MAX_BYTES + 1];
    struct address address; /* the host is 0.0.0.0 or [::] until somebody has seen it call */
    bool removed;           /* from the cluster, unless it starts again */
};

bool card_supersedes(const struct card *card, const struct card *known);

void card_put(struct buffer *out, const struct card *card);
bool card_next(struct reader *in, struct card *card);

/* Who owns a realm. Until its first takeover it has the term 0, and its fog's card says it all. */
struct title {
    uint64_t realm, term;
    struct id owner;                         /* unset while a takeover is under way */
    char home[HEARTBEAT_NAME_MAX_BYTES + 1]; /* the name of the fog that it was made on, and goes back to */
};

/* Any two titles of one realm have an order, so all fogs come to agree, whatever their operators do. */
bool title_supersedes(const struct title *title, const struct title *known);
bool title_equal(const struct title *a, const struct title *b);

void title_put(struct buffer *out, const struct title *title);
bool title_get(struct reader *in, struct title *title);

/* How a fog is doing, by the word of itself or of a neighbour. The bytes are borrowed. */
struct report {
    struct id fog;
    bool up;
    struct bytes bulletin;
};

void report_put(struct buffer *out, const struct report *report);
bool report_next(struct reader *in, struct report *report);

/* The bytes are borrowed. */
struct pulse {
    struct id cluster; /* the id of the root's catalog; unset in the request of a newcomer */
    struct card sender;
    uint64_t digest;     /* of the sender's member list */
    struct bytes cards;  /* that list, if the two differ */
    struct bytes titles; /* and with it, those of the realms that have been taken over */

    bool for_column;  /* request: the asker is a buddy, and wants to hear of the neighbours too */
    uint64_t wait_ms; /* request: how long the answer may be held back */

    /* The answerer's count of changes to its reports: as far as the asker has them, or as far as they go. */
    uint64_t incarnation, cursor;
    struct bytes reports;

    struct bytes topic; /* see fog/cluster/members.h */
};

void pulse_put(struct buffer *out, const struct pulse *pulse);

/* -EPROTO for another version, -EBADMSG if any of it is malformed. */
MUST_CHECK int pulse_get(struct bytes whole, struct pulse *pulse);
