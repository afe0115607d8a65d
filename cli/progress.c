/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "progress.h"

#include <glib.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

static atomic_bool shown;

void progress_show(uint64_t packets, double share)
{
    static int64_t next_us;
    int64_t now_us = g_get_monotonic_time();
    if (now_us < next_us)
        return;
    next_us = now_us + G_USEC_PER_SEC / 5;
    if (!isatty(STDERR_FILENO))
        return;
    char percent[8] = "";
    if (share >= 0)
        snprintf(percent, sizeof percent, "%3.0f%%", 100 * MIN(share, 1));
    if (packets == 0)
        fprintf(stderr, "\r%s\033[K\r", percent);
    else
        fprintf(stderr, "\r%s%s%" PRIu64 " packets\033[K\r", percent, share < 0 ? "" : ", ",
                packets);
    shown = true;
}

void progress_clear(void)
{
    if (shown && atomic_exchange(&shown, false))
        fputs("\033[K", stderr);
}
