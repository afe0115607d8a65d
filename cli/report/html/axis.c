/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/axis.h"

#include "report/html/template.h"

enum {
    MOST_TICKS = 8,
    SECOND_MS = 1000,
    MINUTE_MS = 60 * SECOND_MS,
    HOUR_MS = 60 * MINUTE_MS,
    DAY_MS = 24 * HOUR_MS
};

int64_t longer_step(int64_t step_ms)
{
    static const int steps[] = {50,
                                100,
                                500,
                                SECOND_MS,
                                5 * SECOND_MS,
                                10 * SECOND_MS,
                                30 * SECOND_MS,
                                MINUTE_MS,
                                5 * MINUTE_MS,
                                10 * MINUTE_MS,
                                30 * MINUTE_MS,
                                HOUR_MS,
                                3 * HOUR_MS,
                                6 * HOUR_MS,
                                DAY_MS};
    for (size_t i = 0; i < G_N_ELEMENTS(steps); i++)
        if (steps[i] > step_ms)
            return steps[i];
    return 2 * step_ms;
}

static int64_t span_of(const struct axis *axis)
{
    return axis->step_ms * (int64_t)axis->count;
}

double place_of(const struct axis *axis, int64_t time_ms)
{
    double place = 100 * ((double)time_ms - (double)axis->start_ms) / (double)span_of(axis);
    return CLAMP(place, 0, 100);
}

struct text time_label(const struct axis *axis, int64_t time_ms, int64_t step_ms)
{
    struct text label = {""};
    struct tm utc = {0};
    gmtime_r(&(time_t){(time_t)(time_ms / SECOND_MS)}, &utc);
    const char *format = step_ms >= DAY_MS        ? "%F"
                         : span_of(axis) > DAY_MS ? "%m-%d %R"
                         : step_ms >= MINUTE_MS   ? "%R"
                                                  : "%T";
    size_t length = strftime(label.text, sizeof label.text, format, &utc);
    if (step_ms < SECOND_MS)
        g_snprintf(label.text + length, sizeof label.text - length, ".%02d",
                   (int)(time_ms % SECOND_MS / 10));
    return label;
}

struct text step_text(int64_t step_ms)
{
    uint64_t ms = (uint64_t)step_ms;
    return ms >= DAY_MS      ? counted(ms / DAY_MS, "day")
           : ms >= HOUR_MS   ? counted(ms / HOUR_MS, "hour")
           : ms >= MINUTE_MS ? counted(ms / MINUTE_MS, "minute")
           : ms >= SECOND_MS ? counted(ms / SECOND_MS, "second")
                             : counted(ms, "millisecond");
}

void add_time_ticks(GString *out, const struct axis *axis)
{
    int64_t step_ms = axis->step_ms, span_ms = span_of(axis);
    while (span_ms / longer_step(step_ms) >= MOST_TICKS / 2)
        step_ms = longer_step(step_ms);
    int64_t apart_ms = step_ms * (span_ms / step_ms / MOST_TICKS + 1);
    int64_t time_ms = (axis->start_ms + step_ms - 1) / step_ms * step_ms;
    /* A label starts at its tick, so the last needs room after it. */
    for (; place_of(axis, time_ms) < 80; time_ms += apart_ms)
        html_add(out, "tick", "at", plain_number(place_of(axis, time_ms)).text, "text",
                 time_label(axis, time_ms, step_ms).text);
}
