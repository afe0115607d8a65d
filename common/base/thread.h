/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Threads that leave every signal to the host's own threads. */
#pragma once

#include "base/error.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>

bool tb_thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument,
                     GError **error);

/* The time on CLOCK_MONOTONIC that far from now. */
struct timespec tb_deadline(int64_t timeout_us);

/* Waits on `condition` for at most `timeout_us` of monotonic time. */
void tb_cond_wait_for(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t timeout_us);

/* Initialises a condition for tb_cond_wait_for(). */
void tb_cond_init(pthread_cond_t *condition);

/* sem_wait(), which goes on waiting after a signal. */
void tb_semaphore_take(sem_t *semaphore);
