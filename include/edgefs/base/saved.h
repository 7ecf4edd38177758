/* Text files as people save them: whatever the editor, the system, or the page that they pasted from. */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"

/*
 * Turns UTF-16 of either byte order into UTF-8, CRLF and CR into LF, and no-break spaces into spaces, and
 * drops byte-order marks and zero-width spaces. Lines keep their numbers, and other bytes stay as they are,
 * so the result need not be valid UTF-8. Gives -EILSEQ for what is not text: a NUL, or broken UTF-16.
 */
MUST_CHECK int saved_decode(struct buffer *content);

/* Replaces `text` with a whole file, decoded. A message names the file. */
MUST_CHECK int saved_load(const char *path, size_t most_bytes, struct buffer *text, struct error *error);

/*
 * The value within `typed`, part of one line: without the white space and the quotes (straight or curly)
 * around it, and without a "# comment" after it.
 */
MUST_CHECK int saved_unwrap(struct bytes typed, struct bytes *value, struct error *error);
