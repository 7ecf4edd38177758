/*
 * Is the data safe, and if not, what is to be done? The command and the dashboard both show what is worked
 * out here, from a status alone and with no I/O. A new kind of problem is a function and a row in
 * diagnosis.c.
 */
#pragma once

#include "edgefs/net/json.h"

/* Adds `verdict` and `problems`. If `confined`, they tell only of the files that the status counts. */
void diagnosis_add(json_t *status, bool confined);

/* The rest is shared among the files that implement this. */

struct problem {
    struct buffer text;    /* what is wrong, as a sentence */
    struct buffer advice;  /* what to do; it leads up to the command */
    struct buffer command; /* for a shell; words in capitals are for the user to fill in */
};

/* Each of these leaves the text empty unless the status shows its problem. */
void diagnose_unavailable(const json_t *status, struct problem *problem);
void diagnose_below_target(const json_t *status, struct problem *problem);
void diagnose_strays(const json_t *status, struct problem *problem);
void diagnose_conflicts(const json_t *status, struct problem *problem);
void diagnose_not_coded(const json_t *status, struct problem *problem);
void diagnose_no_edges(const json_t *status, struct problem *problem);
void diagnose_missing_fogs(const json_t *status, struct problem *problem);
void diagnose_ownerless(const json_t *status, struct problem *problem);
void diagnose_uncopied(const json_t *status, struct problem *problem);
void diagnose_replays(const json_t *status, struct problem *problem);
void diagnose_fogs_down(const json_t *status, struct problem *problem);
void diagnose_few_domains(const json_t *status, struct problem *problem);
void diagnose_space(const json_t *status, struct problem *problem);
void diagnose_edges_down(const json_t *status, struct problem *problem);
void diagnose_draining(const json_t *status, struct problem *problem);

#define DIAGNOSIS_RESTART_FOG "sudo systemctl restart edgefs-fog"
#define DIAGNOSIS_RESTART_EDGE "sudo systemctl restart edgefs-edge"
#define DIAGNOSIS_ADD_EDGE "edgefs edge --data DIR --fog HOST:PORT"

/* Adds "a, b and c", or the first few and how many more there are. */
void diagnosis_add_names(struct buffer *out, const json_t *names);

/* Whether any edge is down that is not meant to be, while its fog is up. */
bool diagnosis_misses_edges(const json_t *status);
