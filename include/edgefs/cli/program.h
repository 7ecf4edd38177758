/* What both programs do at their start and end, and their standard output. */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"

#define EXIT_USAGE 2

/* Ignores SIGPIPE, fills closed standard descriptors, and raises the limit on open files. */
MUST_CHECK int program_begin(struct error *error);

/* Writes all of it to standard output, unbuffered. */
MUST_CHECK int program_print(const struct buffer *text, struct error *error);

/* Whether one of the arguments before any "--" is this flag. The list ends with NULL. */
bool program_has_flag(char *const *arguments, const char *flag);

/* The exit status for a result. A failure is told in one line, unless it is that the reader has left. */
int program_end(const char *name, int result, const struct error *error);

/* Tells of wrong usage in one line, and returns EXIT_USAGE. */
int program_refuse(const char *name, const struct error *error);
