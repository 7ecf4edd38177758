/*
 * The detached processes of a local cluster. Each holds a lock on DIR/run/NAME for as long as it lives, and
 * the kernel names the holder, so no stored pid can go stale. Its output goes to DIR/logs/NAME.log.
 */
#pragma once

#include <sys/types.h>

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"

/* Where a member finds the pipe that member_await_ready() reads. */
#define MEMBER_READY_FD 3

/* A member that this process started. Its strings are borrowed. */
struct member {
    const char *cluster, *name;
    pid_t pid;
    int ready_fd;
};

#define AUTO_MEMBER AUTO(member_release) struct member

/* Sets *pid to that of the member, or 0 if it is not running. */
MUST_CHECK int member_find(const char *cluster, const char *name, pid_t *pid, struct error *error);

/* Runs `argv` as the member that `cluster` and `name` say. */
MUST_CHECK int member_start(struct member *member, const char *const *argv, struct error *error);

/* Waits for the line that a daemon writes to its --ready-fd, and gives it without its newline. */
MUST_CHECK int member_await_ready(struct member *member, struct buffer *line, struct error *error);

/* Waits up to `wait_ms`. -ECHILD, with the last line of its log, if the member has ended. */
MUST_CHECK int member_check(const struct member *member, uint64_t wait_ms, struct error *error);

/* The process goes on. */
void member_release(struct member *member);

/* Ends a member and waits for that. Returns 1 if it was running, else 0. */
MUST_CHECK int member_stop(const char *cluster, const char *name, struct error *error);
