/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/slowdown.h"

#include "attacks/window.h"
#include "stats/quantiles.h"

#include <math.h>

enum {
    KEPT_TIMES = 1024,
    LEAST_HISTORY = 5,
    SHORTEST_MS = 1000 /* a slowdown that is over within this is no finding */
};

struct slowdown {
    const struct tb_thresholds *thresholds;
    struct tb_sorter *findings;
    struct tb_evidence evidence;
    struct tb_quantiles history; /* the times before `latest`, without those in a finding */
    struct tb_quantiles slow;
    GArray *latest;       /* events; `already_counted` marks those in the evidence */
    uint64_t next_update; /* the size of the history at which the limit is worked out anew */
    double earlier_us;
    double limit_us;
    bool is_slow;
    bool has_times;
};

/* Some services were always slow for some of their clients. The upper quartile allows for that. */
static void update_limit(struct slowdown *slowdown)
{
    const struct tb_thresholds *thresholds = slowdown->thresholds;
    double median = tb_quantiles_get(&slowdown->history, 50);
    double quartile = tb_quantiles_get(&slowdown->history, 75);
    slowdown->earlier_us = median;
    slowdown->limit_us = fmax(fmax(median, quartile / 2) * thresholds->slow_handshake_factor,
                              median + (double)MAX(thresholds->slow_handshake_increase_us, 1));
    slowdown->next_update = slowdown->history.seen + slowdown->history.seen / 8 + 1;
}

static void add_to_latest(struct slowdown *slowdown, const struct tb_event *event)
{
    GArray *latest = slowdown->latest;
    uint32_t least = slowdown->thresholds->slow_handshakes;
    if (latest->len == least + least / 2) {
        const struct tb_event *oldest = &g_array_index(latest, struct tb_event, 0);
        if (!oldest->already_counted)
            tb_quantiles_add(&slowdown->history, oldest->synack_us);
        g_array_remove_index(latest, 0);
    }
    g_array_append_vals(latest, event, 1);
    if (slowdown->history.seen >= slowdown->next_update)
        update_limit(slowdown);
}

static void finish_finding(struct slowdown *slowdown)
{
    struct tb_finding *finding = &slowdown->evidence.finding;
    if (!slowdown->evidence.open)
        return;
    finding->delay_ms.measured = tb_quantiles_get(&slowdown->slow, 50) / 1e3;
    finding->count =
        (struct tb_figure){(double)finding->connections, slowdown->thresholds->slow_handshakes};
    finding->approximate |= slowdown->slow.stride > 1;
    tb_evidence_close(&slowdown->evidence);
    bool too_short = slowdown->has_times && !slowdown->is_slow &&
                     finding->last_ms - finding->first_ms < SHORTEST_MS;
    if (!too_short && finding->connections >= slowdown->thresholds->slow_handshakes)
        tb_sorter_add(slowdown->findings, finding);
}

static void extend_finding(struct slowdown *slowdown, const struct tb_endpoint *subject)
{
    struct tb_evidence *evidence = &slowdown->evidence;
    if (!evidence->open) {
        tb_evidence_open(evidence, TB_ATTACK_SLOW_HANDSHAKE, subject);
        tb_quantiles_reset(&slowdown->slow);
        evidence->finding.earlier_ms = slowdown->earlier_us / 1e3;
        evidence->finding.delay_ms.threshold = slowdown->limit_us / 1e3;
        evidence->finding.approximate = slowdown->history.stride > 1;
    }
    for (size_t i = 0; i < slowdown->latest->len; i++) {
        struct tb_event *event = &g_array_index(slowdown->latest, struct tb_event, i);
        if (event->already_counted || event->synack_us < slowdown->limit_us)
            continue;
        tb_evidence_add(evidence, event);
        tb_quantiles_add(&slowdown->slow, event->synack_us);
        event->already_counted = true;
    }
}

static void add_handshake(struct slowdown *slowdown, const struct tb_event *event)
{
    int64_t pause_ms = tb_longest_pause_ms(slowdown->thresholds->window_us / 1000);
    add_to_latest(slowdown, event);
    uint32_t slow = 0;
    for (size_t i = 0; i < slowdown->latest->len; i++)
        slow += g_array_index(slowdown->latest, struct tb_event, i).synack_us >= slowdown->limit_us;

    slowdown->has_times = event->has_times;
    slowdown->is_slow = slow >= slowdown->thresholds->slow_handshakes;
    if (slowdown->is_slow)
        extend_finding(slowdown, &event->subject);
    else if (event->time_ms - slowdown->evidence.finding.last_ms > pause_ms)
        finish_finding(slowdown);
}

static void search_service(struct slowdown *slowdown, struct tb_sort_cursor *cursor)
{
    const struct tb_event *event = tb_sort_cursor_item(cursor);
    struct tb_endpoint service = event->subject;
    tb_quantiles_reset(&slowdown->history);
    g_array_set_size(slowdown->latest, 0);
    slowdown->next_update = LEAST_HISTORY;
    slowdown->limit_us = INFINITY;
    while (event && tb_endpoint_compare(&event->subject, &service) == 0) {
        add_handshake(slowdown, event);
        tb_sort_cursor_next(cursor);
        event = tb_sort_cursor_item(cursor);
    }
    finish_finding(slowdown);
}

void tb_find_slowdowns(const struct tb_thresholds *thresholds, struct tb_sorter *events,
                       struct tb_sorter *findings)
{
    struct slowdown slowdown = {.thresholds = thresholds,
                                .findings = findings,
                                .latest = g_array_new(false, false, sizeof(struct tb_event))};
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(events);
    tb_evidence_init(&slowdown.evidence);
    tb_quantiles_init(&slowdown.history, KEPT_TIMES);
    tb_quantiles_init(&slowdown.slow, KEPT_TIMES);
    while (tb_sort_cursor_item(cursor))
        search_service(&slowdown, cursor);
    tb_quantiles_clear(&slowdown.slow);
    tb_quantiles_clear(&slowdown.history);
    tb_evidence_clear(&slowdown.evidence);
    g_array_unref(slowdown.latest);
    tb_sort_cursor_free(cursor);
}
