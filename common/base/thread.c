/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/thread.h"

#include <signal.h>

bool tb_thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument,
                     GError **error)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int failure = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (failure)
        return tb_fail(error, "cannot start thread %s: %s", name, g_strerror(failure));
    pthread_setname_np(*thread, name);
    return true;
}

void tb_cond_init(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

struct timespec tb_deadline(int64_t timeout_us)
{
    int64_t until_us = g_get_monotonic_time() + timeout_us;
    return (struct timespec){.tv_sec = (time_t)(until_us / G_USEC_PER_SEC),
                             .tv_nsec = (long)(until_us % G_USEC_PER_SEC * 1000)};
}

void tb_cond_wait_for(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t timeout_us)
{
    struct timespec until = tb_deadline(timeout_us);
    pthread_cond_timedwait(condition, mutex, &until);
}

void tb_semaphore_take(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        continue;
}
