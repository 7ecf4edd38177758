/* Threads, locks and waits on the monotonic clock. The failures of these calls are bugs, and abort. */
#pragma once

#include <pthread.h>

#include "edgefs/base/memory.h"

#define NO_DEADLINE UINT64_MAX

/* Holds the mutex until the end of the scope. */
#define WITH_LOCK(mutex)                                                                                     \
    AUTO(mutex_unlock_at) __attribute__((unused)) pthread_mutex_t *held_ = mutex_lock(mutex)

/* Lets go of a held mutex until the end of the scope. */
#define WITHOUT_LOCK(mutex)                                                                                  \
    AUTO(mutex_lock_at) __attribute__((unused)) pthread_mutex_t *left_ = mutex_unlock(mutex)

/* The new thread has all signals blocked. */
pthread_t thread_start(const char *name, void *(*run)(void *), void *argument);
void thread_join(pthread_t thread);

void mutex_init(pthread_mutex_t *mutex);
pthread_mutex_t *mutex_lock(pthread_mutex_t *mutex);
pthread_mutex_t *mutex_unlock(pthread_mutex_t *mutex);
void mutex_lock_at(pthread_mutex_t **mutex);
void mutex_unlock_at(pthread_mutex_t **mutex);

void condition_init(pthread_cond_t *condition);
void condition_wake(pthread_cond_t *condition);

/* Waits until woken, or until clock_ms() reaches the deadline; false in the second case. */
bool condition_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline_ms);
