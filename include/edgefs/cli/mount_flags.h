/* The mount options that are not edgefs's own: those of mount(8), fstab, systemd and FUSE. */
#pragma once

#include "edgefs/base/bytes.h"

/* Moves the next option from a list to `option`. Commas within double quotes do not end it. */
bool mount_flags_next(struct bytes *list, struct bytes *option);

/* Applies an option to MS_ bits, or adds it to those for libfuse. False if it is not a generic one. */
bool mount_flags_take(struct bytes option, uint64_t *flags, struct buffer *fuse_options);

/* Adds the options that every mount has, and those of the flags that libfuse knows. */
void mount_flags_finish(uint64_t flags, const char *source, bool as_root, struct buffer *fuse_options);
