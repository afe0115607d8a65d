/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/lanes.h"

#include "report/html/template.h"

/* Of fewer samples, the 95th percentile is just the longest one. */
#define SAMPLES_FOR_P95 20

/* `height` is a share of the row's. The tip of the bar says `figure`, and the time. */
static void add_bar(GString *out, const struct axis *axis, size_t bar, const char *kind,
                    double height, const char *figure)
{
    int64_t time_ms = start_of_bar(axis, bar);
    html_add(out, "bar", "kind", kind, "at", plain_number(place_of(axis, time_ms)).text, "height",
             plain_number(100 * MIN(height, 1)).text, "figure", figure, "time",
             time_label(axis, time_ms, axis->step_ms).text);
}

/* Of the rows from `first` to before `end`. */
struct counts {
    double all[MOST_BARS], failed[MOST_BARS];
    double total, total_failed, peak;
};

static struct counts counts_of(const struct bars *bars, size_t first, size_t end)
{
    struct counts counts = {0};
    for (size_t i = 0; i < bars->axis.count; i++) {
        for (size_t row = first; row < end; row++) {
            counts.all[i] += bars->slices[i].connections[row];
            counts.failed[i] += bars->slices[i].failed[row];
        }
        counts.total += counts.all[i];
        counts.total_failed += counts.failed[i];
        counts.peak = MAX(counts.peak, counts.all[i]);
    }
    return counts;
}

/* The failed ones are drawn over the foot of the whole. */
static void add_counts(GString *out, const struct axis *axis, const struct counts *counts)
{
    for (size_t i = 0; i < axis->count; i++) {
        double all = counts->all[i], failed = counts->failed[i];
        if (all > failed)
            add_bar(out, axis, i, "other", all / counts->peak, grouped_count(all).text);
        if (failed > 0)
            add_bar(out, axis, i, "failed", failed / counts->peak, grouped_count(failed).text);
    }
}

static void add_outcome_lane(GString *out, const struct bars *bars, size_t row)
{
    struct counts counts = counts_of(bars, row, row + 1);
    if (counts.total == 0)
        return;
    g_autoptr(GString) drawn = g_string_new(NULL), harmless = g_string_new(NULL);
    add_counts(drawn, &bars->axis, &counts);
    enum tb_outcome outcome = (enum tb_outcome)row;
    bool reset = tb_outcome_in(outcome, TB_CLASS_RESET);
    if (counts.total > counts.total_failed &&
        (reset || tb_outcome_in(outcome, TB_CLASS_INCOMPLETE)))
        g_string_printf(harmless, " (%s %s)",
                        grouped_count(counts.total - counts.total_failed).text,
                        reset ? "tidy" : "cut off");
    html_add(out, "lane", "word", row == ROW_SHED ? "shed" : tb_outcome_word(row), "meaning",
             row == ROW_SHED ? "Never established, and the exporter had no room for their records"
                             : tb_outcome_meaning(outcome),
             "count", plain_number(counts.total).text, "total", grouped_count(counts.total).text,
             "harmless", harmless->str, "peak", grouped_count(counts.peak).text, "@bars",
             drawn->str);
}

void add_connection_lanes(GString *out, const struct bars *bars)
{
    struct counts counts = counts_of(bars, 0, TIMELINE_ROWS);
    g_autoptr(GString) drawn = g_string_new(NULL);
    add_counts(drawn, &bars->axis, &counts);
    html_add(out, "total-lane", "count", plain_number(counts.total).text, "total",
             grouped_count(counts.total).text, "peak", grouped_count(counts.peak).text, "@bars",
             drawn->str);
    for (size_t row = 0; row < TIMELINE_ROWS; row++)
        add_outcome_lane(out, bars, row);
}

/* Where most bars have many samples, one that has few does not stretch the scale. */
static double top_of(const struct percentiles *times, size_t count)
{
    double of_many_us = 1, of_few_us = 1;
    size_t many = 0, few = 0;
    for (size_t i = 0; i < count; i++) {
        if (times[i].samples >= SAMPLES_FOR_P95) {
            many++;
            of_many_us = MAX(of_many_us, times[i].p95_us);
        } else if (times[i].samples > 0) {
            few++;
            of_few_us = MAX(of_few_us, times[i].median_us);
        }
    }
    return many > 4 * few ? of_many_us : MAX(of_many_us, of_few_us);
}

static void add_latency_lane(GString *out, const struct bars *bars, enum latency latency)
{
    static const struct {
        const char *name, *meaning;
    } words[LATENCIES] = {
        [CLIENT_LEG] = {"client leg", "The least round trip between the tap and each client"},
        [SERVER_LEG] = {"server leg", "The least round trip between the tap and each server"},
        [SERVER_TIME] = {"server time",
                         "Each connection's mean response time, less the server leg"},
    };
    struct percentiles times[MOST_BARS];
    for (size_t i = 0; i < bars->axis.count; i++)
        times[i] = percentiles_of(&bars->slices[i].measures.latency[latency]);
    double top_us = top_of(times, bars->axis.count);
    g_autoptr(GString) drawn = g_string_new(NULL), tip = g_string_new(NULL);
    for (size_t i = 0; i < bars->axis.count; i++) {
        if (times[i].samples == 0)
            continue;
        g_string_printf(tip, "median %s", latency_text(times[i].median_us).text);
        if (times[i].samples >= SAMPLES_FOR_P95) {
            g_string_append_printf(tip, ", 95th percentile %s,",
                                   latency_text(times[i].p95_us).text);
            add_bar(drawn, &bars->axis, i, "faint", times[i].p95_us / top_us, tip->str);
        }
        add_bar(drawn, &bars->axis, i, "other", times[i].median_us / top_us, tip->str);
    }
    if (drawn->len > 0)
        html_add(out, "figure-lane", "name", words[latency].name, "meaning", words[latency].meaning,
                 "top", latency_text(top_us).text, "@bars", drawn->str);
}

void add_latency_lanes(GString *out, const struct bars *bars)
{
    g_autoptr(GString) lanes = g_string_new(NULL);
    for (enum latency latency = 0; latency < LATENCIES; latency++)
        add_latency_lane(lanes, bars, latency);
    if (lanes->len > 0)
        html_add(out, "latency-lanes", "@lanes", lanes->str);
}

/* The scale reaches trouble-loss at least, so that a little loss looks little. One or two lost
 * segments in a quiet minute do not stretch it, unless such loss is steady. */
static void add_loss_lane(GString *out, const struct bars *bars, enum loss_side side,
                          const struct tb_thresholds *thresholds)
{
    struct tb_share lost[MOST_BARS];
    struct tb_side_loss all = {0};
    double top = MAX(thresholds->trouble_loss, 0.01);
    for (size_t i = 0; i < bars->axis.count; i++) {
        lost[i] = tb_worse_direction(&bars->slices[i].measures.lost[side], true);
        if (lost[i].part >= TB_LEAST_LOST)
            top = MAX(top, tb_share_percent(lost[i]));
        tb_side_loss_add(&all, &bars->slices[i].measures.lost[side]);
    }
    struct tb_share overall = tb_worse_direction(&all, true);
    if (overall.part >= TB_LEAST_LOST)
        top = MAX(top, MIN(2 * tb_share_percent(overall), 100));
    g_autoptr(GString) drawn = g_string_new(NULL), tip = g_string_new(NULL);
    for (size_t i = 0; i < bars->axis.count; i++) {
        if (lost[i].whole == 0)
            continue;
        g_string_printf(tip, "%s, %s of %s,", percent_text(tb_share_percent(lost[i])).text,
                        grouped_count((double)lost[i].part).text,
                        counted(lost[i].whole, "segment").text);
        add_bar(drawn, &bars->axis, i, lost[i].part >= TB_LEAST_LOST ? "other" : "faint",
                tb_share_percent(lost[i]) / top, tip->str);
    }
    if (drawn->len > 0)
        html_add(out, "figure-lane", "name", side == CLIENT_SIDE ? "client side" : "server side",
                 "meaning",
                 side == CLIENT_SIDE ? "Data segments lost between the tap and the clients"
                                     : "Data segments lost between the tap and the servers",
                 "top", percent_text(top).text, "@bars", drawn->str);
}

void add_loss_lanes(GString *out, const struct bars *bars, const struct tb_thresholds *thresholds)
{
    g_autoptr(GString) lanes = g_string_new(NULL);
    for (enum loss_side side = 0; side < LOSS_SIDES; side++)
        add_loss_lane(lanes, bars, side, thresholds);
    if (lanes->len > 0)
        html_add(out, "loss-lanes", "@lanes", lanes->str);
}
