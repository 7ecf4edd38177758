/* Waiting for a mount's spool to empty. */
#pragma once

#include "edgefs/base/error.h"

/*
 * Shows progress on a terminal. -ETIMEDOUT, saying what is left and why, after `timeout_ms` in all or
 * `stall_ms` in which nothing was sent. Either may be UINT64_MAX.
 */
MUST_CHECK int sync_wait(const char *point, uint64_t timeout_ms, uint64_t stall_ms, struct error *error);
