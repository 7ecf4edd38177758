/*
 * The HTTP client, on libcurl. Connections are kept alive and shared. Any thread may call.
 *
 * libcurl may send a request twice without saying so, so every request must be safe to repeat.
 */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/net/address.h"

struct client;
struct token;

struct call {
    const struct address *to;
    const char *method;
    const char *target;         /* the path and query, escaped */
    const char *const *headers; /* "Name: value", ending with NULL; may be NULL */

    /* The body: these parts, one after another. They must stay valid until the call is done. */
    const struct bytes *parts;
    size_t part_count;

    uint64_t patience_ms;     /* fails with -ETIMEDOUT after this long with no byte moved */
    uint64_t rate_bytes;      /* the most to send in a second; 0 is no limit */
    uint64_t reply_max_bytes; /* fails with -EMSGSIZE past this; 0 means 1 MiB */

    /*
     * Optional. Called on the calling thread at least every 50 ms, with the bytes that have moved so far
     * in both directions (sent bytes count once the peer has acknowledged them). False ends the call with
     * -EINTR.
     */
    bool (*go_on)(void *context, uint64_t moved_bytes);

    /* Optional. Takes the body of a 200, of any size, in the place of `reply`. False ends the call too. */
    bool (*take)(void *context, struct bytes part);
    void *context;

    /* Results. call_free() releases them, after which the call can be made again. */
    bool done;
    int result;              /* 0 if any answer came, else a negative errno such as -ECONNREFUSED */
    uint32_t status;         /* HTTP's */
    uint64_t retry_after_ms; /* 0 if the answer has no Retry-After */
    struct buffer reply;

    /* Names the peer. Set if `result` < 0, or from the reply's message if `status` >= 400. */
    struct error error;
};

#define AUTO_CALL AUTO(call_free) struct call

struct client *client_open(void);
void client_close(struct client *client);

/*
 * Before the first call. From then on it speaks TLS, and only to the fogs of the token's cluster, to which it
 * shows the token. A call to any other server fails with -EKEYREJECTED. Takes NULL, which changes nothing.
 */
void client_secure(struct client *client, const struct token *token);

/* Makes one call, and returns call->result. */
MUST_CHECK int client_call(struct client *client, struct call *call);

void call_free(struct call *call);

/* Calls that run at once, driven by one thread, whose bodies may still be arriving from elsewhere. */
struct flight;

struct flight *flight_open(struct client *client);

/* Starts a call that may send the first `ready_bytes` of its body; UINT64_MAX is all of it. */
void flight_add(struct flight *flight, struct call *call, uint64_t ready_bytes);

/* Lets a call send more. While it waits for this, it loses no patience. */
void flight_allow(struct flight *flight, struct call *call, uint64_t ready_bytes);

/* Moves what can move, waiting up to `wait_ms` or until a call ends. Returns how many are not done. */
size_t flight_pump(struct flight *flight, uint64_t wait_ms);

/* Ends the calls that are not done, with -ECANCELED. */
void flight_close(struct flight *flight);
