/* Listening sockets. */
#pragma once

#include <netinet/in.h>

#include "edgefs/net/address.h"

/* Listens at `address`, and writes the port that it got back there. The caller closes `fd`. */
MUST_CHECK int listener_open(struct address *address, int *fd, struct error *error);

/* Whether the process at the other end of an accepted "@NAME" socket is root's or our own user's. */
bool listener_trusts(int connection_fd);

/* The numeric host of our own end of a connection, or of the other; "local" for an "@NAME". */
void listener_name_end(int connection_fd, bool own, char host[INET6_ADDRSTRLEN]);
