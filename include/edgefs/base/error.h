/*
 * Functions return zero or a negative errno. Those whose failure a person must read also fill a
 * `struct error` with one line: what failed, on what, and what to do.
 */
#pragma once

#include "edgefs/base/memory.h"

struct error {
    char text[512];
};

/* Sets the text, and returns `code`. The arguments may include error->text itself. */
int error_set(struct error *error, int code, const char *format, ...) PRINTF_LIKE(3);

/* The same, followed by ": " and the system's words for `code`. */
int error_system(struct error *error, int code, const char *format, ...) PRINTF_LIKE(3);

/* The system's words for a negative errno. */
const char *error_words(int code);
