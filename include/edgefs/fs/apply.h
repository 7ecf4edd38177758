/* What a record does to the view, whether it is new or replayed. */
#pragma once

#include "edgefs/fs/view.h"

/* The nodes that a record touches. Those that it does not have are NULL; the two dirs may be one. */
struct cast {
    struct node *node, *other, *dir, *from_dir;
};

/* Adds a record that is in the log to the backlog, and changes and saves its cast. A new node has key 0. */
void apply_record(struct fs *fs, const struct record *record, const struct frame *frame,
                  const struct cast *cast);

/* Only its effect on the size and the spans. The caller saves the node. */
void apply_content(struct fs *fs, struct node *node, const struct record *record, const struct frame *frame);

/* A deleted file's unsent data is cancelled once nobody has it open. The caller saves the node. */
void apply_death(struct fs *fs, struct node *node);
