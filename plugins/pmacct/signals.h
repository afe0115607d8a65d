/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pmacctd calls exit() from its signal handlers, and exit() flushes the meter. So those handlers
 * must not run while the meter is half-way through a change, or while the module has packets that
 * pmacctd has not counted. They are wrapped, to put them off. Unlike blocking the signals, that
 * still lets a stop cut short a wait for a slow collector. */
#pragma once

#include <stdbool.h>

/* Wraps the handlers that pmacctd has installed by now. Call it, and all below, on the capture
 * thread. `on_stop` runs in signal context as soon as SIGINT or SIGTERM arrives. */
void signals_wrap(void (*on_stop)(void));

/* Between these two, the handlers wait. Pairs may nest. */
void signals_hold(void);
void signals_release(void);

/* While this is on, the handler of SIGINT and SIGTERM waits even outside a hold. */
void signals_postpone_stop(bool postpone);

/* Whether that handler is waiting. */
bool signals_stop_is_waiting(void);

/* Whether it has waited too long for anything to hold it up further. Ask while it waits. */
bool signals_stop_is_overdue(void);

/* From now on, the handler of SIGUSR2, which asks for a reload, runs only in signals_reload(). */
void signals_postpone_reloads(void);
bool signals_reload_is_waiting(void);
void signals_reload(void);

/* pmacctd is exiting. None of the handlers runs again, since a second exit() would cut the first
 * one short. */
void signals_silence(void);
