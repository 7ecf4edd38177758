/*
 * Takes in a batch of records: passes its data on to the edges as it arrives, and then commits it.
 *
 * Invariants:
 *  I1. A record is applied only after its piece is fsynced on its edges.
 *  I2. A lane's sequence is saved with the records that it covers, so a batch may be sent any number of
 *      times.
 *  I3. Once a record is refused, so is every later one that shares a lane with it.
 *  I4. Each try gives its pieces new ids, so the collection of one try's pieces cannot harm another's.
 */
#pragma once

#include "edgefs/fog/station.h"

struct batch_intake;

/* Reads the records of an ASK_COMMIT. -EBADMSG if they are malformed; -EAGAIN if the fog is overloaded. */
MUST_CHECK int intake_begin(struct exchange *exchange, struct batch_intake **intake);

/* More of the data. -EBADMSG if it is more than the records have. */
MUST_CHECK int intake_feed(struct batch_intake *intake, struct bytes part);

/* Commits if the data is whole, gathers the news, and frees the intake. */
MUST_CHECK int intake_end(struct batch_intake *intake, bool whole);
