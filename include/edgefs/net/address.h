/*
 * Where a fog or an edge listens: "HOST:PORT", "[IPV6]:PORT", or "@NAME", a socket in the abstract
 * namespace that only its owner and root can use. The embedded mode uses the last.
 */
#pragma once

#include "edgefs/base/error.h"
#include "edgefs/net/keys.h"

#define ADDRESS_DEFAULT_FOG "127.0.0.1:7070"
#define ADDRESS_LIST_MAX 16

/* No script in a browser can set it, so a server need not fear for the Host of a request that has it. */
#define NO_BROWSER_HEADER "Sec-Edgefs"

/* An edge that has a token draws these at each start, and tells only its fog. */
struct edge_lock {
    struct pin pin;   /* by which the fog knows the edge */
    struct seal pass; /* by which the edge knows the fog */
};

struct address {
    char text[272];
    bool is_locked; /* calls go by the lock, and never show the caller's token */
    struct edge_lock lock;
};

struct token;

struct address_list {
    size_t count;
    struct address items[ADDRESS_LIST_MAX];
    const struct token *token; /* to show them; NULL for none. Borrowed */
};

/* What a "HOST:PORT" is made of. */
struct endpoint {
    char host[256]; /* without brackets */
    uint16_t port;
    bool numeric; /* the host is an IP address, not a name */
};

/* Checks the spelling only; no name is resolved. A missing port is 7070. Port 0 lets a listener pick. */
MUST_CHECK int address_parse(const char *text, struct address *address, struct error *error);

/* Separated by commas. An absolute path stands for the fog of the embedded store in that directory. */
MUST_CHECK int address_parse_list(const char *text, struct address_list *list, struct error *error);

/* The socket of the `role` ("fog" or "edge") of the embedded store at this canonical path. */
struct address address_of_store(const char *path, const char *role);

/* Whether only this machine can reach a listener there. */
bool address_is_local(const struct address *address);

/* Whether its host is 0.0.0.0 or [::], which others cannot call. */
bool address_is_wildcard(const struct address *address);

/* The NAME of "@NAME"; NULL for the other forms. */
const char *address_socket_name(const struct address *address);

/* To and from the other forms. An address that address_parse() would refuse has an empty host. */
struct endpoint address_endpoint(const struct address *address);
struct address address_of_endpoint(const char *host, uint16_t port);
