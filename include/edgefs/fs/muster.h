/*
 * When a batch should wait for more callers of fsync(). Writers that sync in a loop are back soon after a
 * commit has freed them. If the next batch left at once, they would fall into two groups that take turns, and
 * each would pay for a whole commit. A lone writer never waits, and nobody waits for longer than a commit
 * takes.
 */
#pragma once

#include <stdint.h>

#define MUSTER_MAX_MS 10

struct muster {
    uint32_t arrived; /* since the last batch left */
    uint32_t aboard;  /* of that batch */
    uint32_t expected;
    uint64_t until_ms;
};

void muster_note_arrival(struct muster *muster);
void muster_note_departure(struct muster *muster);

/* The batch that left at `left_ms` is committed, and those who were aboard may come again. */
void muster_note_return(struct muster *muster, uint64_t left_ms, uint64_t now_ms);

/* The next batch should not leave before this; 0 if it waits for nobody. */
uint64_t muster_due_ms(const struct muster *muster);
