/*
 * What one upload knows of the cluster: this fog's edges, a summary of every other fog, and the offers of the
 * few that it has asked. It does no I/O but through its scout.
 */
#pragma once

#include "edgefs/placement/copyset.h"
#include "edgefs/placement/tour.h"

/* An edge is used only if those that stand better cannot do the job. */
enum standing {
    STANDING_GOOD,
    STANDING_SUSPECT, /* it failed a request before this upload */
    STANDING_SLOW,    /* it has been silent for a while: worth waiting for if the target needs it */
    STANDING_STALLED, /* for a long while: worth waiting for only if min_replicas needs it */
    STANDING_FAILED,
};

/* An edge that is up and not draining. Its free space is less what is reserved. */
struct prospect {
    struct candidate edge; /* first, for the id's sake */
    enum standing standing;
    bool in_use;         /* by this upload */
    uint64_t hope_bytes; /* of its free space, what is only hoped to have been freed since it was seen */
};

struct scout {
    /*
     * Asks these fogs for their offers, at once, and returns those that came; the caller frees them. Unless
     * `patient`, it does not wait long, nor at all for a fog that is known to be silent.
     */
    struct prospect *(*ask)(void *context, const uint64_t *keys, size_t key_count, bool patient,
                            size_t *count);

    /* Looks up an edge of another fog that a block lies on already. */
    bool (*find)(void *context, struct id edge, struct prospect *prospect);

    void *context;
};

/* The cluster at one moment. The holder frees both arrays. */
struct lineup {
    size_t count;
    struct prospect *edges; /* sorted by id; at first only this fog's */
    size_t partition_count;
    struct partition *partitions; /* the fogs that are up, this one first */
    struct scout scout;
    struct copyset_source copysets;
};

struct survey {
    struct lineup lineup;
    struct matrix matrix;
    size_t asked_count; /* these come first among the partitions */
    bool toured, insisted;
};

struct survey survey_open(struct lineup lineup);
void survey_close(struct survey *survey);

/* NULL if it is not known. Good until the survey next learns something. */
struct prospect *survey_find(const struct survey *survey, struct id edge);

/* Each of the rest may learn of more edges. */
void survey_look_up(struct survey *survey, const struct edge_set *edges);

/* Learns of all that share a copyset with these edges, and asks their fogs. False if there are none. */
bool survey_befriend(struct survey *survey, const struct policy *policy, const struct edge_set *edges);

/* Asks as many fogs as a piece may need, in the order of the quadrants. False if that was done before. */
bool survey_tour(struct survey *survey, const struct demand *demand, uint64_t *seed);

/* Asks a few more: the most reliable with room, and an edge better than `floor`. False if there are none. */
bool survey_widen(struct survey *survey, uint64_t cost_bytes, double floor);

/* Asks all, patiently, whatever their summaries say. False if that was done before, or there are none. */
bool survey_insist(struct survey *survey);
