/* Where the parcels of one upload go, as edges answer, fill up, fall silent and fail. It does no I/O. */
#pragma once

#include "edgefs/fog/edges/relay.h"

/* How far one parcel has got. */
struct progress {
    struct parcel *parcel;
    uint64_t cost_bytes;
    struct edge_set *home;   /* shared by the parcels of its block */
    struct edge_set goal;    /* it is done once these have it */
    struct edge_set pending; /* on its way to these */
};

struct planner;

/* Takes over the lineup's arrays. */
struct planner *planner_open(struct lineup lineup, struct id local, uint64_t seed);
void planner_close(struct planner *planner);

/* Sets the parcel's goal and status. The caller sends it to those of the goal that lack it. */
void planner_place(struct planner *planner, struct progress *progress);

/* Standings only get worse. The second is for all the edges of the same fog, unless that is this one. */
void planner_demote(struct planner *planner, struct id edge, enum standing standing);
void planner_demote_fog(struct planner *planner, struct id edge, enum standing standing);

/* The edge has no more than this free, whatever was thought. */
void planner_limit_room(struct planner *planner, struct id edge, uint64_t free_bytes);
