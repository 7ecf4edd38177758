/* Listening sockets. */
#pragma once

#include "edgefs/net/address.h"

/* Listens at `address`, and writes the port that it got back there. The caller closes `fd`. */
MUST_CHECK int listener_open(struct address *address, int *fd, struct error *error);

/* Whether the process at the other end of an accepted "@NAME" socket is root's or our own user's. */
bool listener_trusts(int connection_fd);
