/* What the cluster holds, and how safely: GET /v1/status, and the space that every answer reports. */
#pragma once

#include "edgefs/fog/station.h"

struct census *census_open(void);
void census_close(struct census *census);

/* Fills in the space and the default number of copies. Unless `exact`, the root's policy may be a second old.
 */
void census_fill(struct station *station, struct news_head *head, bool exact);

void census_serve(struct station *station, struct request *request);
