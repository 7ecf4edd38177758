/*
 * The fogs of the cluster: who they are, whether they are up, and what they have to say. Any thread may call.
 *
 * A fog hears from its neighbours and buddies directly, and of every other fog through a buddy. The member
 * list spreads along the same links, and is kept on disk. Nothing here needs the root to be up.
 */
#pragma once

#include "edgefs/base/home.h"
#include "edgefs/net/client.h"
#include "edgefs/net/pulse.h"
#include "edgefs/net/server.h"
#include "edgefs/placement/overlay.h"

struct members;

struct peer {
    struct card card;
    enum overlay_role role;
    bool up;     /* it has been heard from, or of, within three heartbeats */
    bool failed; /* it is down, or the last call to it failed */
    bool silent; /* and not by a refusal, so the next call would be a wait for nothing */
    struct buffer bulletin;
    bool lost; /* it is down, and this fog has known of it for long enough to tell */
};

/* A realm, and its owner. */
struct estate {
    struct title title;
    const struct peer *owner; /* NULL while a takeover is under way */
};

/* The cluster at one moment. It never changes, and lasts while it is held. */
struct circle {
    struct id cluster; /* unset until this fog has joined */
    struct overlay overlay;
    struct peer *peers; /* overlay.count of them, in the overlay's order */
    size_t self;
    uint64_t digest;  /* equal on two fogs if their member lists are */
    uint64_t version; /* rises with every change to any of this */
    _Atomic uint64_t holders;
    struct estate *estates;
    size_t estate_count;
};

#define WITH_CIRCLE(name, members)                                                                           \
    AUTO(members_release_at) const struct circle *(name) = members_hold(members)

const struct circle *members_hold(struct members *members);
void members_release_at(const struct circle **held);

/* NULL if there is none. */
const struct peer *circle_find(const struct circle *circle, struct id fog);
const struct estate *circle_estate_of(const struct circle *circle, uint64_t realm);
const struct peer *circle_owner_of(const struct circle *circle, uint64_t realm);

/* The realm that a catalog's id stands for. The root's catalog has the id of the cluster. */
uint64_t circle_realm_of(const struct circle *circle, struct id catalog);

/* The name of the fog to blame for it: its owner, or while it has none, its home. */
const char *circle_speaker_of(const struct estate *estate);

/* A fog that was replaced shares its name with its replacement; then `latest` says which is meant. */
const struct peer *circle_find_name(const struct circle *circle, struct bytes name, bool latest);

/*
 * Something that travels with the heartbeats, from a fog to those that poll it. The callbacks run on
 * several threads, with no lock of this module held. `as_buddy` is false between neighbours.
 */
struct topic {
    /* Adds to a poll of `peer` what this fog has of it already. */
    void (*ask)(void *context, struct id peer, bool as_buddy, struct buffer *out);

    /* Adds what such a poll lacks, and returns whether that is news. If not, it may be called again. */
    bool (*tell)(void *context, bool as_buddy, struct bytes asked, struct buffer *out);

    /* Takes an answer, news or not. */
    void (*hear)(void *context, struct id peer, bool as_buddy, struct bytes told);

    void *context;
};

struct members_config {
    const struct home *home; /* must outlive the members */
    struct client *client;
    struct card self;  /* but for its incarnation and place */
    struct id cluster; /* set if this is the root */
    struct address_list join;
    uint64_t heartbeat_ms;
};

MUST_CHECK int members_open(const struct members_config *config, struct members **members,
                            struct error *error);

/* Only before members_start(). */
void members_set_topic(struct members *members, const struct topic *topic);
void members_serve(struct members *members, struct server *server);

/* Starts the heartbeats, and gives the first a moment, so that a fog which can join at once has. */
void members_start(struct members *members);

/* Ends the heartbeats and all waits. Call it before server_close(). Both take NULL. */
void members_stop(struct members *members);
void members_close(struct members *members);

/* Each takes what is news, saves it, and has it spread. */
MUST_CHECK int members_entitle(struct members *members, const struct title *title, struct error *error);
MUST_CHECK int members_learn(struct members *members, const struct card *card, struct error *error);

/* Encodes every card, those of the fogs that were removed too. */
void members_add_cards(struct members *members, struct buffer *out);

/* Replaces this fog's bulletin, which every other fog gets as soon as it can. */
void members_post(struct members *members, struct bytes bulletin);

/* The topic has news: the polls that are waiting look again. */
void members_nudge(struct members *members);

/* A call to this fog timed out. It counts as silent until it is next heard from, or of. */
void members_blame(struct members *members, struct id fog);

/* Waits until the circle is newer than `version`, or the deadline. Returns false once the fog is stopping. */
bool members_await(struct members *members, uint64_t version, uint64_t deadline_ms);
