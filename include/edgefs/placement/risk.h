/*
 * The chance of losing data on a few servers with many disks, against many nodes with one disk each, by the
 * model of Liu, Curry, Maltzahn and Kufeldt. Both keep three copies, in copysets. See docs/planning.md.
 */
#pragma once

#include "edgefs/base/error.h"
#include "edgefs/placement/estimate.h"

#define RISK_COPIES 3
#define RISK_MAX_FAILURES 1000

/* Each is named after its flag. The counts are doubles so that a sweep can treat all alike. */
struct risk_model {
    double servers;       /* m */
    double disks;         /* n, in a server */
    double compute_ratio; /* c: embedded nodes for each server */
    double failure_ratio; /* f: the disks' rate of failure over the machines' */
    double scatter;       /* w */
    double rate;          /* R_m: machines that fail in the whole system, on average */
};

/* -EINVAL names the flags whose values cannot be. The other functions take only models that pass. */
MUST_CHECK int risk_check(const struct risk_model *model, struct error *error);

struct risk_system {
    uint32_t machines, disks, copysets; /* `disks` is for each machine */
    double machine_rate, disk_rate;
};

struct risk_system risk_servers(const struct risk_model *model);
struct risk_system risk_embedded(const struct risk_model *model);

/* The chance of so many failures, when `rate` is the mean. */
double risk_poisson(double rate, uint32_t count);

/* How likely the paper takes it to be that, of three failures, so many are machines and the rest disks. */
double risk_weight_of_three(const struct risk_system *system, uint32_t machines);

/* One side of the paper's equation 12: the chance of a loss by exactly three failures. */
double risk_closed_form(const struct risk_system *system);

/* A system with its copysets laid out, for Monte Carlo trials. Equal seeds give equal results. */
struct risk_lab;

struct risk_lab *risk_lab_open(const struct risk_system *system, uint64_t seed);
void risk_lab_close(struct risk_lab *lab);

/* An estimate of what risk_closed_form() gives, to check the one against the other. */
struct estimate risk_try_three(struct risk_lab *lab, uint32_t trials);

/* The chance of a loss, whatever the number of failures. */
struct estimate risk_try_any(struct risk_lab *lab, uint32_t trials);

/* The chance of a loss, given that so many machines and disks have failed. At most RISK_MAX_FAILURES. */
struct estimate risk_try_given(struct risk_lab *lab, uint32_t failures, uint32_t trials);
