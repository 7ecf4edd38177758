#include "edgefs/placement/space.h"

/* Trial placements, to learn how many copies a file gets. The seed is fixed, so that `df` holds still. */
#define TRIALS 32
#define TRIAL_SEED 1

/* The edges of a failure domain, as one. */
struct domain {
    struct candidate whole; /* empty, and as reliable as its weakest edge */
    double room_bytes;
};

static int by_domain(const void *a, const void *b)
{
    uint64_t left = ((const struct domain *)a)->whole.domain;
    uint64_t right = ((const struct domain *)b)->whole.domain;

    return (left > right) - (left < right);
}

static int roomiest_first(const void *a, const void *b)
{
    double left = ((const struct domain *)a)->room_bytes;
    double right = ((const struct domain *)b)->room_bytes;

    return (left < right) - (left > right);
}

static size_t merge_domains(struct domain *domains, size_t count)
{
    size_t merged = 0;

    qsort(domains, count, sizeof(*domains), by_domain);
    for (size_t i = 0; i < count; i++) {
        if (merged == 0 || by_domain(&domains[merged - 1], &domains[i]) != 0) {
            domains[merged++] = domains[i];
            continue;
        }
        struct domain *into = &domains[merged - 1];
        into->room_bytes += domains[i].room_bytes;
        into->whole.free_bytes += domains[i].whole.free_bytes;
        if (domains[i].whole.reliability < into->whole.reliability)
            into->whole.reliability = domains[i].whole.reliability;
    }
    return merged;
}

/* 0 if nothing can be placed. */
static double mean_copies(const struct policy *policy, const struct domain *domains, size_t count)
{
    AUTO_FREE struct candidate *candidates = memory_zeroed(count, sizeof(*candidates));
    const struct demand demand = {.policy = *policy};
    uint64_t seed = TRIAL_SEED;
    uint32_t copies = 0;

    for (size_t i = 0; i < count; i++)
        candidates[i] = domains[i].whole;
    for (int i = 0; i < TRIALS; i++) {
        struct choice choice;
        if (choice_make(&demand, candidates, count, &seed, &choice) < 0)
            return 0;
        copies += choice.edges.count;
    }
    return (double)copies / TRIALS;
}

/*
 * Fills the domains, which are sorted, with files of so many copies, and returns the bytes of files. A domain
 * holds at most one copy of each, so the roomiest may have some room over: `count` becomes their number.
 */
static double fill(struct domain *domains, size_t *count, double copies)
{
    double rest_bytes = 0;
    size_t over = 0;

    for (size_t i = 0; i < *count; i++)
        rest_bytes += domains[i].room_bytes;
    while ((double)over + 1 < copies && domains[over].room_bytes > rest_bytes / (copies - (double)over))
        rest_bytes -= domains[over++].room_bytes;
    double file_bytes = rest_bytes / (copies - (double)over);

    for (size_t i = 0; i < over; i++)
        domains[i].room_bytes -= file_bytes;
    *count = over;
    return file_bytes;
}

/* When small edges are full, the others go on with fewer copies, for as long as min_replicas allows. */
static uint64_t room_for_files(const struct policy *policy, const struct candidate *live, size_t live_count,
                               bool as_if_empty)
{
    AUTO_FREE struct domain *domains = memory_zeroed(live_count, sizeof(*domains));
    size_t count = 0;
    double file_bytes = 0;

    for (size_t i = 0; i < live_count; i++) {
        struct candidate whole = live[i];
        whole.free_bytes += whole.used_bytes;
        whole.used_bytes = 0;
        uint64_t room_bytes = as_if_empty ? whole.free_bytes : live[i].free_bytes;
        if (room_bytes > 0)
            domains[count++] = (struct domain){whole, (double)room_bytes};
    }
    count = merge_domains(domains, count);
    qsort(domains, count, sizeof(*domains), roomiest_first);
    for (double copies; (copies = mean_copies(policy, domains, count)) > 0;)
        file_bytes += fill(domains, &count, copies);
    return (uint64_t)file_bytes;
}

struct space space_estimate(const struct policy *policy, const struct candidate *live, size_t count)
{
    uint64_t free_bytes = room_for_files(policy, live, count, false);

    return (struct space){max_u64(room_for_files(policy, live, count, true), free_bytes), free_bytes};
}
