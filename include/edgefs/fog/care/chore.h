/* A thread that does one round of work after another, until a round says that the fog is stopping. */
#pragma once

#include <stdbool.h>

struct chore;

/* Takes over `state`, which it frees with free(). */
struct chore *chore_start(const char *name, bool (*round)(void *state), void *state);

/* Waits for its end, so call it after catalog_interrupt(). */
void chore_stop(struct chore *chore);
