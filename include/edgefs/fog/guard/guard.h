/*
 * Who may call a fog: it checks tokens, issues and revokes them, and keeps its ledger (ledger.h) level with
 * those of the other fogs.
 *
 * Invariants:
 *  G1. A token is good if the cluster's key sealed it and it is not revoked. So a new one works on every
 *      fog at once, and no fog depends on another being up.
 *  G2. A fog that starts admits only fogs, until it has tried every other for what it missed. One that has
 *      never had the ledger goes on so until it has.
 *  G3. A fog goes on offering its ledger to every fog that is up and has not been seen to have the same.
 *      While all agree, nothing is sent or written.
 */
#pragma once

#include "edgefs/base/thread.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/guard/ledger.h"
#include "edgefs/net/json.h"

struct guard;
struct roster;

struct guard_config {
    const struct token *token; /* NULL: the fog runs without credentials, and issues none */
    const char *aliases;       /* as in `struct porter` */
    bool is_root;              /* so it need not wait for a ledger (G2): there may be none anywhere */
    const struct home *home;
    struct server *server;
    struct client *client;
    struct members *members;
    struct roster *roster;
};

/* Secures the server, the client and the roster, so call it before they are used. They must outlive it. */
MUST_CHECK int guard_open(const struct guard_config *config, struct guard **guard, struct error *error);

/* After the server has started. */
void guard_start(struct guard *guard);

/* The first comes before server_close(), and the second after. Both take NULL. */
void guard_stop(struct guard *guard);
void guard_close(struct guard *guard);

/* The rest is shared among the files that implement this. */

struct accord {
    struct id fog;
    uint64_t digest; /* of its ledger, when that was last heard */
};

struct guard {
    struct guard_config config;
    struct ledger *ledger;
    pthread_t thread;
    bool started;
    _Atomic bool stopping, informed;
    pthread_mutex_t issuing; /* held from the check that a name is free until it is taken */

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t changed;
    struct accord *accords;
    size_t accord_count;
};

/* Merges a list, and acts on its revocations. Once the fog is informed (G2), it is saved too. */
MUST_CHECK int guard_learn(struct guard *guard, struct bytes list, struct error *error);

/* Tells every other fog of new entries. Returns the names of those that could not be told. */
json_t *guard_announce(struct guard *guard, struct bytes list);

void *guard_spread(void *argument);
void guard_serve_fogs(struct guard *guard);
void guard_serve_admins(struct guard *guard);
