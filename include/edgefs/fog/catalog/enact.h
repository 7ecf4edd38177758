/*
 * Applies records to the catalog, by the conflict rules of docs/consistency.md.
 *
 * Invariants:
 *  E1. Every record resolves: it is applied, kept as a conflict copy, or skipped. None can jam its lane.
 *  E2. Only a record that brings no data, or whose writer knew the file to be deleted, is ever skipped.
 *  E3. The outcome depends on the catalog and the record alone: no clock, no random number.
 */
#pragma once

#include "edgefs/fog/catalog/changes.h"
#include "edgefs/fog/catalog/extents.h"

/* One record being applied. */
struct act {
    struct txn *txn;
    const struct record *record;
    const struct piece *piece; /* of a record that has data */
    struct bytes client;
    uint64_t run; /* of the mount that sent it; 0 once something has happened that it does not expect */
    bool took_effect;
    bool used_piece;
    bool conflicted;
    struct id file;  /* whose content it changed, if any */
    uint64_t landed; /* where it wrote, or the size that it set */
    bool irregular;  /* it did more to that content than the record says */
};

void enact_record(struct act *act);

/* What a writer's name for a node stands for. */
struct resolution {
    struct id merged;   /* after aliases */
    struct id id;       /* and after this stint's conflict copies */
    uint64_t unchecked; /* the stint's conflict with the versions through this one is settled */
    bool forking;       /* a truncation was held back; a write will start a conflict copy, */
    uint64_t keep;      /* with this much of the content, */
    uint64_t size;      /* and this size */
};

/* Returns whether the object exists; it may be an orphan. `object` may be NULL. */
bool enact_resolve(struct txn *txn, const struct basis *basis, struct resolution *resolution,
                   struct object *object);

/* The rest is shared among the files that implement this. */

void enact_names(struct act *act);
void enact_content(struct act *act);

/* The emptying of a file that a create with O_TRUNC was merged into. */
void enact_emptying(struct act *act);

/* Whether a late record would destroy content that its writer never saw. */
bool enact_would_destroy(const struct act *act, const struct object *object, const struct basis *basis,
                         const struct resolution *resolution);

/* Whether a node has it, or it was merged into another. */
bool enact_id_is_taken(struct txn *txn, struct id id);

/* For a node that no mount asked for. */
struct id enact_new_id(struct act *act);

/* Logs and counts a conflict. `outcome` says what became of the record. */
void enact_conflict(struct act *act, const char *outcome);

/* Adds to the change feed. `dir` and `name` are the entry that changed, or NULL. */
void enact_announce(struct act *act, enum change_kind kind, const struct object *object,
                    const struct object *dir, struct bytes name, struct bytes old_path);
