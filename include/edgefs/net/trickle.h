/* A reply whose size is not known when it starts. Each part is sent as soon as it is read. */
#pragma once

#include "edgefs/net/server.h"

/* What the source's read() returns when there is no more. */
#define TRICKLE_END SIZE_MAX

/* Replies with 200. */
void request_reply_trickle(struct request *request, const struct reply_source *source);
