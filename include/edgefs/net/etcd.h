/*
 * A client of etcd's v3 JSON gateway. Any thread may call.
 *
 * A call goes to the member that answered last, and moves on to the next at a refusal, at silence or at "no
 * leader", round and round until its deadline. Every read is linearizable. Any call can fail with:
 *
 *   -EHOSTDOWN    no member served it by the deadline; nothing was changed
 *   -ECANCELED    the stop flag was raised; nothing was changed
 *   -EPROTO       etcd refused the request, or its answer makes no sense; nothing was changed
 *   ETCD_UNKNOWN  only from etcd_put()
 */
#pragma once

#include <errno.h>
#include <stdatomic.h>

#include "edgefs/base/bytes.h"
#include "edgefs/net/address.h"

/* The change may have been made, or may still be made while the key has the revision that it expected. */
#define ETCD_UNKNOWN (-EINPROGRESS)

struct etcd;

struct etcd_config {
    const char *urls; /* "http://HOST:PORT" or "https://HOST:PORT", separated by commas; NULL: no etcd */
    const char *ca;   /* PEM file; NULL: the system's authorities */
    const char *cert, *key; /* PEM files; both or neither */
};

/* How long a call may take. */
struct etcd_wait {
    uint64_t deadline_ms;    /* on clock_ms() */
    const atomic_bool *stop; /* ends the call within 50 ms; may be NULL */
};

struct etcd_entry {
    struct buffer key, value;
    uint64_t revision; /* of its last change; 0 if the key is absent */
};

struct etcd_entries {
    struct etcd_entry *items; /* in the order of their keys */
    size_t count;
};

#define AUTO_ETCD_ENTRY AUTO(etcd_entry_free) struct etcd_entry
#define AUTO_ETCD_ENTRIES AUTO(etcd_entries_free) struct etcd_entries

/* Checks the spelling and the files, and calls nobody. Its messages name the fog's flags. */
MUST_CHECK int etcd_check_config(const struct etcd_config *config, struct error *error);

/* Calls nobody either. `config` is copied, and must have URLs. */
MUST_CHECK int etcd_open(const struct etcd_config *config, struct etcd **etcd, struct error *error);

/* Takes NULL. No call may be under way. */
void etcd_close(struct etcd *etcd);

/* Both replace what their result held. An absent key is no error. `prefix` must not be empty. */
MUST_CHECK int etcd_get(struct etcd *etcd, struct etcd_wait wait, const char *key, struct etcd_entry *entry,
                        struct error *error);
MUST_CHECK int etcd_list(struct etcd *etcd, struct etcd_wait wait, const char *prefix,
                         struct etcd_entries *entries, struct error *error);

struct etcd_change {
    const char *key;
    struct bytes value;
    uint64_t expected; /* the key's revision; 0: it must be absent */
};

/*
 * Compare and swap; `revision`, which may be NULL, gets the key's new one. -ESTALE means that the comparison
 * failed and that this call changed nothing.
 */
MUST_CHECK int etcd_put(struct etcd *etcd, struct etcd_wait wait, const struct etcd_change *change,
                        uint64_t *revision, struct error *error);

void etcd_entry_free(struct etcd_entry *entry);
void etcd_entries_free(struct etcd_entries *entries);
