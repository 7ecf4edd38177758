/* What the files behind stations.h share. */
#pragma once

#include "edgefs/base/thread.h"
#include "edgefs/fog/failover/stations.h"

/* A snapshot on its way in. */
struct incoming {
    uint64_t transfer, received;
};

/* The place of one realm's catalog. It lasts as long as the fog. */
struct berth {
    struct stations *stations;
    uint64_t realm;
    char *path;

    pthread_mutex_t busy;    /* guards these, and is held for any change of role or content. Taken first */
    struct catalog *catalog; /* NULL if there is none */
    struct title title;      /* under which its station was opened */
    struct incoming incoming;
    uint64_t settled_tick; /* S3: at this tick it had nothing of its own; 0 if that is not known */
    uint64_t unwanted_ms;  /* since when no owner has wanted this copy */
    bool vouched;          /* it was in sync when it last heard from the owner */
    struct error complaint;

    struct station *station; /* changed under both locks */
    uint32_t holders;        /* guarded by stations->lock */
    struct berth *next;
};

struct stations {
    struct station *front;
    struct station pattern; /* the parts that all share */
    const struct home *home;
    char *copies_path;        /* a directory in that, which is made when it is first needed */
    struct fog_config config; /* its strings are not kept */
    struct etcd *etcd;        /* NULL without an arbiter */
    struct replayer *replayer;
    pthread_t tender, arbiter;
    bool started;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct berth *berths; /* only ever added to, at the head */
};

#define WITH_BERTH(berth)                                                                                    \
    AUTO(mutex_unlock_at) __attribute__((unused)) pthread_mutex_t *busy_ = mutex_lock(&(berth)->busy)

/* The berth of a realm. If there is none, it is made if `adds`, and else NULL. */
struct berth *stations_berth(struct stations *stations, uint64_t realm, bool adds);

/* "DATA/copies/REALM.SUFFIX", which the caller frees. */
char *stations_path(const struct stations *stations, uint64_t realm, const char *suffix);
MUST_CHECK int stations_make_copies_dir(const struct stations *stations, struct error *error);

/* What copies may take of the disk: not the room that a catalog keeps for deletes. 0 if that is not known. */
uint64_t stations_room(const struct stations *stations);

/* The rest need `busy`. */

/* Gives the catalog the role that its title asks for. It calls no other fog. */
MUST_CHECK int berth_take_role(struct berth *berth, struct error *error);

/* That, and what else is due: it settles a copy that has a new owner, and drops one that nobody wants. */
MUST_CHECK int berth_tend(struct berth *berth, struct error *error);

/* S3. Asks the owner, and sets the catalog's own commits aside to be replayed, if it has any. */
MUST_CHECK int berth_settle(struct berth *berth, struct error *error);

/* Closes its station, if it has one, once nobody holds it. */
void berth_vacate(struct berth *berth);

/* Closes the copy, and deletes its files. */
MUST_CHECK int berth_clear(struct berth *berth, struct error *error);

/* Logs a failure, unless it is the one that was logged last. */
void berth_complain(struct berth *berth, int result, const struct error *error);
