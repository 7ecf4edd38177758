/* Records in the spool's log segments. docs/formats.md has the layout. */
#pragma once

#include "edgefs/fs/spool.h"

/* -EINVAL for a record that the fog would refuse, and that so could never leave the spool. */
MUST_CHECK int frame_write(struct spool *spool, const struct record *record, struct bytes data,
                           struct frame *frame);

/* The record, without its data; it borrows from `storage`. -EBADMSG if it is damaged. */
MUST_CHECK int frame_read(struct spool *spool, const struct frame *frame, struct buffer *storage,
                          struct record *record);

struct place frame_data_place(const struct frame *frame);

typedef void frame_visitor(void *context, const struct record *record, const struct frame *frame);

/* Visits each whole record of the log from `from` on, in order, and logs what it has to pass over. */
MUST_CHECK int frame_scan(struct spool *spool, struct place from, frame_visitor *visit, void *context);
