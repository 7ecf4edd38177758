/*
 * Keeps the blocks of this fog's catalog on target, and the edges true to the catalog, from a thread of its
 * own. Any thread may call. See docs/healing.md.
 */
#pragma once

#include "edgefs/fog/asks/content.h"
#include "edgefs/fog/fog.h"

/* Sets station->healer. Its thread starts with healer_start(). The front's only passes news on to owners. */
void healer_open(struct station *station, const struct fog_config *config);
void healer_start(struct healer *healer);
void healer_serve(struct station *front);

/* Call it after server_close(). Takes NULL. */
void healer_close(struct healer *healer);

/* Tells the owner of a realm of the bad copies that a read has met. It does not wait. */
void healer_report(struct healer *healer, uint64_t realm, const struct wanted *pieces, size_t count);

/* The `repair` object of GET /v1/status. */
json_t *healer_status(struct healer *healer);

/* Answers ASK_DESCRIBE for `layout`: whether a block is replicated or coded, and why it is not coded. */
MUST_CHECK int healer_answer_layout(struct exchange *exchange);

/* These answer ASK_SUSPECT, ASK_AUDIT, ASK_FSCK and ASK_DRAIN. */
MUST_CHECK int healer_answer_suspect(struct exchange *exchange);
MUST_CHECK int healer_answer_audit(struct exchange *exchange);
MUST_CHECK int healer_answer_fsck(struct exchange *exchange);
MUST_CHECK int healer_answer_drain(struct exchange *exchange);
