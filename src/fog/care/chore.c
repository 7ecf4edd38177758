#include "edgefs/fog/care/chore.h"

#include "edgefs/base/thread.h"

struct chore {
    bool (*round)(void *state);
    void *state;
    pthread_t thread;
};

static void *run(void *argument)
{
    const struct chore *chore = argument;

    while (chore->round(chore->state))
        continue;
    return NULL;
}

struct chore *chore_start(const char *name, bool (*round)(void *state), void *state)
{
    struct chore *chore = NEW(struct chore);

    *chore = (struct chore){round, state};
    chore->thread = thread_start(name, run, chore);
    return chore;
}

void chore_stop(struct chore *chore)
{
    thread_join(chore->thread);
    free(chore->state);
    free(chore);
}
