/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "signals.h"

#include <errno.h>
#include <glib.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

/* The SIGCHLD handler exits when the last plugin has died, or with plugin_exit_any when any has. */
static struct wrapped {
    int number;
    bool stops;
    volatile sig_atomic_t waiting;
    struct sigaction original;
} wrapped[] = {{.number = SIGUSR2},
               {.number = SIGCHLD},
               {.number = SIGINT, .stops = true},
               {.number = SIGTERM, .stops = true}};

static struct wrapped *const reload = &wrapped[0];

static volatile sig_atomic_t holds, stop_postponed, reload_postponed;
static atomic_bool silenced;
static pthread_t capture_thread;
static void (*stopping)(void);

static bool must_wait(const struct wrapped *handler)
{
    if (handler == reload)
        return reload_postponed;
    return holds > 0 || (handler->stops && stop_postponed);
}

static void handle(struct wrapped *handler, siginfo_t *information, void *context)
{
    /* While the capture thread blocks a signal, the kernel gives it to another, such as BGP's. */
    if (!pthread_equal(pthread_self(), capture_thread))
        pthread_kill(capture_thread, handler->number);
    else if (must_wait(handler))
        handler->waiting = 1;
    else if (handler->original.sa_flags & SA_SIGINFO)
        handler->original.sa_sigaction(handler->number, information, context);
    else
        handler->original.sa_handler(handler->number);
}

static void intercept(int number, siginfo_t *information, void *context)
{
    int saved_errno = errno;
    struct wrapped *handler = wrapped;
    while (handler->number != number)
        handler++;
    if (handler->stops)
        stopping();
    if (!silenced)
        handle(handler, information, context);
    errno = saved_errno;
}

void signals_wrap(void (*on_stop)(void))
{
    capture_thread = pthread_self();
    stopping = on_stop;
    for (struct wrapped *handler = wrapped; handler < wrapped + G_N_ELEMENTS(wrapped); handler++) {
        sigaction(handler->number, NULL, &handler->original);
        if (handler->original.sa_handler == SIG_DFL || handler->original.sa_handler == SIG_IGN)
            continue;
        struct sigaction wrapper = handler->original;
        wrapper.sa_sigaction = intercept;
        wrapper.sa_flags |= SA_SIGINFO;
        sigaction(handler->number, &wrapper, NULL);
    }
}

static void run_waiting_handlers(void)
{
    for (struct wrapped *handler = wrapped; handler < wrapped + G_N_ELEMENTS(wrapped); handler++) {
        if (handler->waiting && !must_wait(handler)) {
            handler->waiting = 0;
            raise(handler->number);
        }
    }
}

void signals_hold(void)
{
    holds++;
    atomic_signal_fence(memory_order_seq_cst);
}

void signals_release(void)
{
    atomic_signal_fence(memory_order_seq_cst);
    holds--;
    run_waiting_handlers();
}

void signals_postpone_stop(bool postpone)
{
    stop_postponed = postpone;
    run_waiting_handlers();
}

bool signals_stop_is_waiting(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(wrapped); i++)
        if (wrapped[i].stops && wrapped[i].waiting)
            return true;
    return false;
}

bool signals_stop_is_overdue(void)
{
    enum {
        LONGEST_STOP_US = 10000000
    };
    static int64_t since_us;
    if (!since_us)
        since_us = g_get_monotonic_time();
    return g_get_monotonic_time() - since_us > LONGEST_STOP_US;
}

void signals_postpone_reloads(void)
{
    reload_postponed = true;
}

bool signals_reload_is_waiting(void)
{
    return reload->waiting;
}

void signals_reload(void)
{
    reload_postponed = false;
    run_waiting_handlers();
    reload_postponed = true;
}

void signals_silence(void)
{
    silenced = true;
}
