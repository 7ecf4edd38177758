#include "edgefs/base/thread.h"

#include <errno.h>
#include <signal.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/error.h"
#include "edgefs/base/log.h"

static void must(int result, const char *what)
{
    if (result != 0) {
        log_error("cannot %s: %s", what, error_words(-result));
        abort();
    }
}

pthread_t thread_start(const char *name, void *(*run)(void *), void *argument)
{
    pthread_t thread;
    sigset_t all;
    sigset_t before;

    sigfillset(&all);
    must(pthread_sigmask(SIG_SETMASK, &all, &before), "block signals");
    must(pthread_create(&thread, NULL, run, argument), "start a thread");
    must(pthread_sigmask(SIG_SETMASK, &before, NULL), "unblock signals");
    (void)pthread_setname_np(thread, name); /* only for debuggers; the thread may be over already */
    return thread;
}

void thread_join(pthread_t thread)
{
    must(pthread_join(thread, NULL), "join a thread");
}

void mutex_init(pthread_mutex_t *mutex)
{
    must(pthread_mutex_init(mutex, NULL), "make a mutex");
}

pthread_mutex_t *mutex_lock(pthread_mutex_t *mutex)
{
    must(pthread_mutex_lock(mutex), "lock a mutex");
    return mutex;
}

pthread_mutex_t *mutex_unlock(pthread_mutex_t *mutex)
{
    must(pthread_mutex_unlock(mutex), "unlock a mutex");
    return mutex;
}

void mutex_lock_at(pthread_mutex_t **mutex)
{
    mutex_lock(*mutex);
}

void mutex_unlock_at(pthread_mutex_t **mutex)
{
    mutex_unlock(*mutex);
}

void condition_init(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;

    must(pthread_condattr_init(&attributes), "make a condition");
    must(pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC), "make a condition");
    must(pthread_cond_init(condition, &attributes), "make a condition");
    must(pthread_condattr_destroy(&attributes), "make a condition");
}

void condition_wake(pthread_cond_t *condition)
{
    must(pthread_cond_broadcast(condition), "wake threads");
}

bool condition_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline_ms)
{
    if (deadline_ms >= (uint64_t)INT32_MAX * 1000) {
        must(pthread_cond_wait(condition, mutex), "wait");
        return true;
    }
    struct timespec deadline = clock_timespec_of((int64_t)deadline_ms * 1000000);
    int result = pthread_cond_timedwait(condition, mutex, &deadline);

    if (result == ETIMEDOUT)
        return false;
    must(result, "wait");
    return true;
}
