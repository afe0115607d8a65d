/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The time axis of a chart. */
#pragma once

#include "report/html/figures.h"

#include <glib.h>

/* So many bars of equal length. */
struct axis {
    int64_t start_ms;
    int64_t step_ms;
    size_t count;
};

static inline int64_t start_of_bar(const struct axis *axis, size_t bar)
{
    return axis->start_ms + (int64_t)bar * axis->step_ms;
}

/* The next longer step that people count in. It is a multiple of this one. */
int64_t longer_step(int64_t step_ms);

/* In percent of the chart's width. */
double place_of(const struct axis *axis, int64_t time_ms);

/* Only those parts of the time that differ between steps of this length. */
struct text time_label(const struct axis *axis, int64_t time_ms, int64_t step_ms);

/* Such as "5 minutes". */
struct text step_text(int64_t step_ms);

void add_time_ticks(GString *out, const struct axis *axis);
