/*
 * The answer to a hasty ASK_READ: large pieces go to the mount as they come from the edges, so that both
 * links are busy and the fog holds little. If a copy proves bad or its edge fails, the answer is broken off,
 * and the mount asks again without haste.
 */
#pragma once

#include "edgefs/fog/asks/content.h"

struct spout;

/* Takes the pieces and extents out of a content that is mapped. NULL if they are better loaded. */
struct spout *spout_open(struct station *station, uint64_t realm, const struct whereabouts *reader,
                         struct content *content);

/* Replies with `news`, then the pieces and extents. Takes over both. */
void spout_reply(struct spout *spout, struct request *request, struct buffer *news);

/* Instead of replying. Takes NULL. */
void spout_close(struct spout *spout);
