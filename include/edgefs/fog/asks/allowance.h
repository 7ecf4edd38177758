/* Bounds the memory that requests take together. Any thread may call. */
#pragma once

#include "edgefs/base/error.h"

struct allowance *allowance_open(uint64_t bytes);
void allowance_close(struct allowance *allowance);

/* Waits a while for room; -EAGAIN if none comes. */
MUST_CHECK int allowance_take(struct allowance *allowance, uint64_t bytes, struct error *error);

/* The same, but it does not wait. */
MUST_CHECK bool allowance_try(struct allowance *allowance, uint64_t bytes);

void allowance_return(struct allowance *allowance, uint64_t bytes);
