/* One call on one libcurl handle: its body, its reply, its pace and its patience. Only client.c uses this. */
#pragma once

#include <curl/curl.h>

#include "edgefs/net/client.h"
#include "edgefs/net/resolver.h"

/* What libcurl needs for a call with TLS. All zeros is none. */
struct credentials {
    char *pin;    /* of the server */
    char *header; /* that shows who calls */
};

/* The part that lasts for one call. */
struct transfer_state {
    struct call *call; /* NULL while the transfer is spare */
    bool started;      /* the handle is in a multi handle */
    bool connected;
    bool secure;
    bool is_first; /* on its connection; known once it has ended */
    int socket;    /* -1 until libcurl names it */
    int failure;   /* why a callback stopped it */
    struct curl_slist *headers, *hosts;

    uint64_t body_bytes, ready_bytes, given_bytes; /* all of it; what may be sent; what libcurl has */
    size_t part, part_offset;                      /* where `given_bytes` lies */
    bool paused;
    double credit_bytes; /* what the rate allowed at `credit_ms` */
    uint64_t credit_ms, resume_ms;

    uint64_t taken_bytes; /* of the reply, by call->take */
    uint64_t looked_ms, quiet_since_ms;
    uint64_t position_bytes, moved_bytes; /* only the first goes back when libcurl starts again */
    bool peer_owes;                       /* at the last look, the next move was the peer's */
};

struct transfer {
    CURL *handle; /* its private pointer is the transfer */
    struct buffer scratch;
    struct transfer_state now;
};

struct transfer *transfer_open(void);
void transfer_close(struct transfer *transfer);

void transfer_begin(struct transfer *transfer, struct call *call, uint64_t ready_bytes);

/* Makes the handle ready to start. -EINPROGRESS while its host is looked up; other errors end the call. */
MUST_CHECK int transfer_prepare(struct transfer *transfer, struct resolver *resolver,
                                const struct credentials *own);

/* Wakes a body that waited for its bytes or its pace, if it can go on. */
void transfer_resume(struct transfer *transfer, uint64_t now_ms);

/* Notes progress, and asks the caller. -ETIMEDOUT or -EINTR if the call must end. */
MUST_CHECK int transfer_look(struct transfer *transfer, uint64_t now_ms);

/* When those two are due at the latest. */
uint64_t transfer_due_ms(const struct transfer *transfer);

/* The errno for the way that libcurl ended it. */
int transfer_result(const struct transfer *transfer, CURLcode code);

/* Fills in the call's results and leaves the transfer spare. Take the handle out of its multi first. */
void transfer_end(struct transfer *transfer, int result);

void credentials_set_token(struct credentials *credentials, const struct token *token);
void credentials_free(struct credentials *credentials);

/* The rest is shared by the transfer's own files. */

/* Aborts on one of libcurl's error codes. */
void transfer_must(CURLcode code);

void credentials_set_lock(struct credentials *credentials, const struct edge_lock *lock);

/* libcurl's callbacks for the body; `context` is the state. */
size_t transfer_give_body(char *out, size_t unit, size_t count, void *context);
int transfer_rewind_body(void *context, curl_off_t offset, int origin);

/* Puts a call's result, or its status, in words if that is a failure. */
void transfer_explain(const struct transfer_state *now);
