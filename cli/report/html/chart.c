/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/chart.h"

#include "report/html/figures.h"
#include "report/html/template.h"
#include "report/words.h"

enum {
    OWN_LANES = 8, /* further findings share one */
    MOST_TICKS = 8,
    SECOND_MS = 1000,
    MINUTE_MS = 60 * SECOND_MS,
    HOUR_MS = 60 * MINUTE_MS,
    DAY_MS = 24 * HOUR_MS
};

static int64_t span_of(const struct bars *bars)
{
    return bars->step_ms * (int64_t)bars->count;
}

/* In percent of the chart's width. */
static double place_of(const struct bars *bars, int64_t time_ms)
{
    double place = 100 * ((double)time_ms - (double)bars->start_ms) / (double)span_of(bars);
    return CLAMP(place, 0, 100);
}

/* Only those parts of the time that differ between steps of this length. */
static struct text time_label(const struct bars *bars, int64_t time_ms, int64_t step_ms)
{
    struct text label = {""};
    struct tm utc = {0};
    gmtime_r(&(time_t){(time_t)(time_ms / SECOND_MS)}, &utc);
    const char *format = step_ms >= DAY_MS        ? "%F"
                         : span_of(bars) > DAY_MS ? "%m-%d %R"
                         : step_ms >= MINUTE_MS   ? "%R"
                                                  : "%T";
    size_t length = strftime(label.text, sizeof label.text, format, &utc);
    if (step_ms < SECOND_MS)
        g_snprintf(label.text + length, sizeof label.text - length, ".%02d",
                   (int)(time_ms % SECOND_MS / 10));
    return label;
}

static struct text step_text(int64_t step_ms)
{
    uint64_t ms = (uint64_t)step_ms;
    return ms >= DAY_MS      ? counted(ms / DAY_MS, "day")
           : ms >= HOUR_MS   ? counted(ms / HOUR_MS, "hour")
           : ms >= MINUTE_MS ? counted(ms / MINUTE_MS, "minute")
           : ms >= SECOND_MS ? counted(ms / SECOND_MS, "second")
                             : counted(ms, "millisecond");
}

static void add_ticks(GString *out, const struct bars *bars)
{
    int64_t step_ms = bars->step_ms, span_ms = span_of(bars);
    while (span_ms / longer_step(step_ms) >= MOST_TICKS / 2)
        step_ms = longer_step(step_ms);
    int64_t apart_ms = step_ms * (span_ms / step_ms / MOST_TICKS + 1);
    int64_t time_ms = (bars->start_ms + step_ms - 1) / step_ms * step_ms;
    /* A label starts at its tick, so the last needs room after it. */
    for (; place_of(bars, time_ms) < 80; time_ms += apart_ms)
        html_add(out, "tick", "at", plain_number(place_of(bars, time_ms)).text, "text",
                 time_label(bars, time_ms, step_ms).text);
}

static void add_marks(GString *out, const struct bars *bars, const GArray *findings)
{
    g_autoptr(GString) marks = g_string_new(NULL), name = g_string_new(NULL);
    for (size_t i = 0; i < findings->len; i++) {
        const struct tb_finding *finding = &g_array_index(findings, struct tb_finding, i);
        g_autofree char *title = finding_title(finding);
        struct text number = plain_number((double)i + 1);
        double from = place_of(bars, finding->first_ms), to = place_of(bars, finding->last_ms);
        if (finding->last_ms >= bars->start_ms && from < 100)
            html_add(marks, "mark", "number", number.text, "title", title, "at",
                     plain_number(from).text, "width", plain_number(MAX(to - from, 0)).text);
        if (i >= OWN_LANES && i + 1 < findings->len)
            continue;
        if (i <= OWN_LANES)
            html_add(name, "mark-name", "number", number.text, "title", title);
        else
            html_add(name, "mark-others", "count", grouped_count(findings->len - OWN_LANES).text);
        html_add(out, "mark-lane", "@name", name->str, "@marks", marks->str);
        g_string_truncate(name, 0);
        g_string_truncate(marks, 0);
    }
}

struct extent {
    double total;
    double peak;
};

static struct extent extent_of(const struct bars *bars, const double *counts)
{
    struct extent extent = {0};
    for (size_t i = 0; i < bars->count; i++) {
        extent.total += counts[i];
        extent.peak = MAX(extent.peak, counts[i]);
    }
    return extent;
}

static void add_bars(GString *out, const struct bars *bars, const double *counts, double peak,
                     const char *kind)
{
    for (size_t i = 0; i < bars->count; i++) {
        int64_t time_ms = bars->start_ms + (int64_t)i * bars->step_ms;
        if (counts[i] > 0)
            html_add(out, "bar", "kind", kind, "at", plain_number(place_of(bars, time_ms)).text,
                     "width", plain_number(100 / (double)bars->count).text, "height",
                     plain_number(100 * counts[i] / peak).text, "count",
                     grouped_count(counts[i]).text, "time",
                     time_label(bars, time_ms, bars->step_ms).text);
    }
}

static bool went_wrong(size_t row)
{
    return row == ROW_SHED || row == TB_OUTCOME_CONNECTING ||
           tb_outcome_in((enum tb_outcome)row, TB_CLASS_RESET) ||
           (row >= TB_OUTCOME_REFUSED && row <= TB_OUTCOME_ABANDONED);
}

/* The failed ones are drawn over the foot of the whole. */
static void add_total_lane(GString *out, const struct bars *bars)
{
    double all[MOST_BARS] = {0}, failed[MOST_BARS] = {0};
    for (size_t row = 0; row < TIMELINE_ROWS; row++)
        for (size_t i = 0; i < bars->count; i++) {
            all[i] += bars->connections[row][i];
            failed[i] += went_wrong(row) ? bars->connections[row][i] : 0;
        }
    struct extent extent = extent_of(bars, all);
    g_autoptr(GString) drawn = g_string_new(NULL);
    add_bars(drawn, bars, all, extent.peak, "other");
    add_bars(drawn, bars, failed, extent.peak, "failed");
    html_add(out, "total-lane", "count", plain_number(extent.total).text, "total",
             grouped_count(extent.total).text, "peak", grouped_count(extent.peak).text, "@bars",
             drawn->str);
}

static void add_lane(GString *out, const struct bars *bars, size_t row)
{
    struct extent extent = extent_of(bars, bars->connections[row]);
    if (extent.total == 0)
        return;
    g_autoptr(GString) drawn = g_string_new(NULL);
    add_bars(drawn, bars, bars->connections[row], extent.peak,
             went_wrong(row) ? "failed" : "other");
    html_add(out, "lane", "word", row == ROW_SHED ? "shed" : tb_outcome_word(row), "meaning",
             row == ROW_SHED ? "Never established, and the exporter had no room for their records"
                             : tb_outcome_meaning((enum tb_outcome)row),
             "count", plain_number(extent.total).text, "total", grouped_count(extent.total).text,
             "peak", grouped_count(extent.peak).text, "@bars", drawn->str);
}

void add_chart(GString *out, const struct bars *bars, const GArray *findings, bool scaled)
{
    if (bars->count == 0)
        return;
    g_autoptr(GString) marks = g_string_new(NULL), lanes = g_string_new(NULL);
    g_autoptr(GString) ticks = g_string_new(NULL), rest = g_string_new(NULL);
    add_marks(marks, bars, findings);
    add_total_lane(lanes, bars);
    for (size_t row = 0; row < TIMELINE_ROWS; row++)
        add_lane(lanes, bars, row);
    add_ticks(ticks, bars);
    if (scaled)
        html_say(rest, "remark", "Sampled connections are scaled up by their sampling rate.");
    if (bars->left_out > 0)
        html_say(rest, "remark", "Not drawn, for lying over a year from the rest: %s.",
                 counted((uint64_t)MIN(bars->left_out + 0.5, 1e18), "connection").text);
    html_add(out, "timeline", "step", step_text(bars->step_ms).text, "@marks", marks->str, "@lanes",
             lanes->str, "@ticks", ticks->str, "@rest", rest->str);
}
