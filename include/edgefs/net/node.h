/* A file, directory or special file as the catalog has it, and what records do to its attributes. */
#pragma once

#include "edgefs/base/db.h"
#include "edgefs/net/record.h"
#include "edgefs/net/trail.h"

#define AUTO_STATE AUTO(node_state_free) struct node_state

/* Each takeover of a catalog begins a term, which has ticks of its own. */
#define TERM_SHIFT 44
#define TERM_MAX (INT64_MAX >> TERM_SHIFT)

static inline uint64_t term_of_tick(uint64_t tick)
{
    return tick >> TERM_SHIFT;
}

static inline uint64_t term_first_tick(uint64_t term)
{
    return term << TERM_SHIFT;
}

/* Ticks count the changes to a catalog; versions are ticks too. */
struct node_state {
    struct id id;
    uint32_t mode, uid, gid, nlink;
    uint64_t rdev;
    uint64_t size;
    uint64_t stored; /* the size less the holes */
    int64_t atime_ns, mtime_ns, ctime_ns;
    uint64_t tick;      /* the last change of any kind */
    uint64_t version;   /* the last change to the content */
    uint64_t rewritten; /* the last change to the content that was not growth at its end */
    uint64_t stint;     /* who made `version` */
    uint64_t inherited; /* the version that this stint started from */
    struct buffer props;
    struct buffer target; /* of a symlink */
};

void node_state_free(struct node_state *state);

/* A node that is new at `time_ns` and has one name. */
void node_state_init(struct node_state *state, const struct step *step, int64_t time_ns);

/* Whether it only stands, in the root, for a directory of the realm `rdev`. */
bool node_state_portal(const struct node_state *state);

/* Whether anybody but its writer changed the content after `basis`. */
bool node_state_moved_on(const struct node_state *state, const struct basis *basis);

/* Applies what a record does to its node's times, mode, owner and properties. Returns the bits changed. */
uint32_t node_state_apply(struct node_state *state, const struct record *record);

/* node_state_get() reuses the buffers of `state`. */
void node_state_put(struct buffer *out, const struct node_state *state);
void node_state_get(struct reader *in, struct node_state *state);

/* The catalog and a mount's view keep states in the same columns. */
#define NODE_COLUMNS "id, " NODE_COLUMNS_BUT_ID
#define NODE_COLUMNS_BUT_ID                                                                                  \
    "mode, uid, gid, nlink, rdev, size, stored, atime, mtime, ctime, tick, version, rewritten, stint, "      \
    "inherited, props, target"
#define NODE_MARKS "?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?"
#define NODE_VALUES(s) (s)->id, NODE_VALUES_BUT_ID(s)

/* An UPDATE leaves the id out, or SQLite would rewrite its index each time. */
#define NODE_MARKS_BUT_ID "?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?"
#define NODE_VALUES_BUT_ID(s)                                                                                \
    (s)->mode, (s)->uid, (s)->gid, (s)->nlink, (s)->rdev, (s)->size, (s)->stored, (s)->atime_ns,             \
        (s)->mtime_ns, (s)->ctime_ns, (s)->tick, (s)->version, (s)->rewritten, (s)->stint, (s)->inherited,   \
        buffer_bytes(&(s)->props), buffer_bytes(&(s)->target)

/* Takes NODE_COLUMNS from a row, reusing the buffers of `state`. */
void node_state_take(struct db_rows *rows, struct node_state *state);
