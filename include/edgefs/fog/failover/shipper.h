/*
 * Ships an owned catalog's log to its deputies, and decides when a write has waited enough. Any thread may
 * call.
 *
 * Invariants:
 *  P1. A write is acknowledged once one deputy that counts has fsynced it. Without etcd they all count.
 *  P2. It is acknowledged with none only if none is in sync; and with etcd, only while etcd has it on record
 *      that none is, so that nobody takes over unasked.
 *  P3. A copy that has commits which this catalog has lost is never overwritten. It takes over instead.
 */
#pragma once

#include <jansson.h>

#include "edgefs/fog/failover/stations_parts.h"

/* Sets station->shipper. */
void shipper_start(struct station *station, const struct title *title);

/* After catalog_interrupt(), with station->stopping set. Takes NULL. */
void shipper_stop(struct shipper *shipper);

/* For each deputy: `fog`, `in_sync`, `entries_behind` and, after a failure, `problem`. */
json_t *shipper_report(struct shipper *shipper);

/* These answer ASK_WANTS, and ASK_CEDE with the new title. */
MUST_CHECK int shipper_answer_wants(struct exchange *exchange);
MUST_CHECK int shipper_answer_cede(struct exchange *exchange);
