/*
 * Tells a mount that is in service from one that was unmounted and is still sending. Both keep their spool
 * and their embedded store locked, but only the second is worth waiting for.
 */
#pragma once

#include "edgefs/base/error.h"

/* Marks the directory as used by the mount at `point`, until *fd is closed. Nothing is written. */
MUST_CHECK int tenant_mark(const char *directory, const char *point, int *fd, struct error *error);

/* Waits, at most that long, while the directory is marked by a process that has nothing mounted. */
MUST_CHECK int tenant_await_leaving(const char *directory, uint64_t patience_ms, struct error *error);

/* The same, and also while a process has locked it that has not marked it yet. */
MUST_CHECK int tenant_await_starting(const char *directory, uint64_t patience_ms, struct error *error);
