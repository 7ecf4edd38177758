/* The steps that changes to the namespace are made of. Each saves what it changes. */
#pragma once

#include "edgefs/fog/catalog/enact.h"

/* Loads the directory at the end of a trail, and brings back those on the way that were deleted. */
void tree_reach_dir(struct act *act, struct bytes trail, struct object *dir);

/* Where a node is put: under the name that was meant, or a conflict copy's name if that is taken. */
struct spot {
    struct buffer name;
    struct bytes meant;
};

#define AUTO_SPOT AUTO(tree_spot_free) struct spot

void tree_spot_free(struct spot *spot);
void tree_find_spot(struct act *act, const struct object *dir, struct bytes meant, struct spot *spot);

/* Gives a new or nameless object its first name, or any object one more, and announces that. */
void tree_link(struct act *act, struct object *object, struct object *dir, struct bytes meant);

/* Takes a name away. An object that has no other is deleted, or orphaned if it is a file. */
void tree_unlink(struct act *act, struct object *object, struct object *dir, struct bytes name,
                 enum change_kind kind);

/* The two halves of a move, which leave the link count alone. The second saves the object. */
void tree_detach(struct act *act, struct object *object, struct object *dir, struct bytes name);
void tree_attach(struct act *act, struct object *object, struct object *dir, const struct spot *spot);

/* Finds the name that `object` has in `dir`, if that is `meant` or a conflict copy's name for it. */
bool tree_find_name(struct txn *txn, const struct object *dir, const struct object *object,
                    struct bytes meant, struct buffer *name);

/* From now on, `id` means `object`. */
void tree_alias(struct act *act, struct id id, const struct object *object);
