/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/chart.h"

#include "report/html/lanes.h"
#include "report/html/template.h"
#include "store/coverage.h"

enum {
    OWN_LANES = 10, /* for the marks of one kind; further ones share a lane */
    MOST_GAPS = 200 /* the latest */
};

static void clear_mark(void *mark)
{
    g_free(((struct mark *)mark)->title);
}

GArray *marks_new(void)
{
    GArray *marks = g_array_new(false, false, sizeof(struct mark));
    g_array_set_clear_func(marks, clear_mark);
    return marks;
}

/* Appends a piece that spans that time, if any of it is on the axis. */
static void add_span(GString *out, const char *piece, const struct axis *axis,
                     const struct mark *mark, size_t number)
{
    double from = place_of(axis, mark->first_ms), to = place_of(axis, mark->last_ms);
    if (mark->last_ms >= axis->start_ms && from < 100)
        html_add(out, piece, "kind", mark->kind, "number", plain_number((double)number).text,
                 "title", mark->title, "at", plain_number(from).text, "width",
                 plain_number(MAX(to - from, 0)).text);
}

/* For the marks from `first` to before `end`, which are of one kind. */
static void add_mark_lanes(GString *out, const struct chart *chart, size_t first, size_t end)
{
    g_autoptr(GString) spans = g_string_new(NULL), name = g_string_new(NULL);
    for (size_t i = first; i < end; i++) {
        const struct mark *mark = &g_array_index(chart->marks, struct mark, i);
        add_span(spans, "mark", &chart->bars->axis, mark, i + 1);
        if (i - first >= OWN_LANES && i + 1 < end)
            continue;
        if (i - first <= OWN_LANES)
            html_add(name, "mark-name", "kind", mark->kind, "number",
                     plain_number((double)i + 1).text, "title", mark->title);
        else
            html_add(name, "mark-others", "kind", mark->kind, "count",
                     grouped_count((double)(end - first - OWN_LANES)).text);
        html_add(out, "mark-lane", "@name", name->str, "@marks", spans->str);
        g_string_truncate(name, 0);
        g_string_truncate(spans, 0);
    }
}

static void add_marks(GString *out, const struct chart *chart)
{
    const GArray *marks = chart->marks;
    for (size_t first = 0, end = 1; first < marks->len; end++) {
        if (end < marks->len && strcmp(g_array_index(marks, struct mark, end).kind,
                                       g_array_index(marks, struct mark, first).kind) == 0)
            continue;
        add_mark_lanes(out, chart, first, end);
        first = end;
    }
}

static void add_gaps(GString *out, const struct chart *chart)
{
    const GArray *silences = chart->silences;
    for (size_t i = silences->len - MIN(silences->len, MOST_GAPS); i < silences->len; i++) {
        const struct tb_silence *silence = &g_array_index(silences, struct tb_silence, i);
        struct text period = period_text(silence->from_ms, silence->to_ms);
        g_autofree char *title =
            silence->kind == TB_SILENCE_BEFORE
                ? g_strdup_printf("No records, %s", period.text)
                : g_strdup_printf("No records, %s, from the probe of domain %u", period.text,
                                  silence->domain);
        add_span(out, "gap", &chart->bars->axis,
                 &(struct mark){"gap", title, silence->from_ms, silence->to_ms}, i);
    }
}

void add_chart(GString *out, const struct chart *chart)
{
    const struct bars *bars = chart->bars;
    if (bars->axis.count == 0)
        return;
    g_autoptr(GString) gaps = g_string_new(NULL), lanes = g_string_new(NULL);
    g_autoptr(GString) ticks = g_string_new(NULL), rest = g_string_new(NULL);
    add_time_ticks(ticks, &bars->axis);
    add_gaps(gaps, chart);
    if (gaps->len > 0)
        html_add(lanes, "gap-lane", "@gaps", gaps->str);
    add_marks(lanes, chart);
    add_connection_lanes(lanes, bars);
    add_latency_lanes(lanes, bars);
    add_loss_lanes(lanes, bars, chart->thresholds);
    if (chart->scaled)
        html_say(rest, "remark", "Sampled connections are scaled up by their sampling rate.");
    if (bars->left_out > 0)
        html_say(rest, "remark", "Not drawn, for lying over a year from the rest: %s.",
                 counted((uint64_t)MIN(bars->left_out + 0.5, 1e18), "connection").text);
    html_add(out, "timeline", "step", step_text(bars->axis.step_ms).text, "bars",
             plain_number((double)bars->axis.count).text, "@gaps", gaps->str, "@lanes", lanes->str,
             "@ticks", ticks->str, "@rest", rest->str);
}
