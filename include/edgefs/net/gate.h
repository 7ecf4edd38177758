/* What a server makes of a connection's handshake, and of a request's caller. Only the server uses this. */
#pragma once

#include <gnutls/abstract.h>

#include "edgefs/net/request.h"

/* TLS 1.2 is for small devices whose libraries have no other. */
#define GATE_PRIORITIES                                                                                      \
    "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2:-CIPHER-ALL:+AES-128-GCM:+CHACHA20-POLY1305:+AES-256-GCM"

struct gate {
    const struct address *address;
    struct porter porter;
    struct signer *signer; /* NULL if the server runs without credentials */
};

/* One connection's certificate, which is made for the name or address that the caller used. */
struct handshake {
    const struct gate *gate;
    int fd;
    bool has_certificate;
    gnutls_pcert_st certificate;
};

/* The handshake must not move. Call gate_end_handshake() when the connection is closed. */
void gate_begin_handshake(const struct gate *gate, struct MHD_Connection *connection, int fd,
                          struct handshake *handshake);
void gate_end_handshake(struct handshake *handshake);

gnutls_certificate_retrieve_function2 gate_show_certificate;

/* Fills in request->caller, or replies. */
void gate_identify(const struct gate *gate, struct request *request, int fd);

/* Replies, unless the request's route is open to its caller. The route may be NULL: there is none. */
void gate_authorise(struct request *request, const struct route *route);
