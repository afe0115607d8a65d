/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "findings/analysis.h"

#include "elements/bits.h"
#include "findings/joiner.h"
#include "findings/rules.h"
#include "findings/window.h"

struct tb_analysis {
    const struct tb_thresholds *thresholds;
    struct tb_totals totals;
    struct tb_rules rules;
    struct tb_sorter *reports;
    struct tb_sorter *findings;
    struct tb_sorter *services;
    struct tb_health_builder builder; /* for the service whose connections are coming in */
};

struct tb_analysis *tb_analysis_new(const struct tb_thresholds *thresholds,
                                    struct tb_scratch *scratch)
{
    struct tb_analysis *analysis = g_new0(struct tb_analysis, 1);
    analysis->thresholds = thresholds;
    analysis->reports =
        tb_sorter_new_sparse(sizeof(struct tb_summary), offsetof(struct tb_summary, transfer),
                             tb_summary_compare, scratch);
    analysis->findings = tb_sorter_new(sizeof(struct tb_finding), tb_finding_compare, scratch);
    analysis->services =
        tb_sorter_new_sparse(sizeof(struct tb_health), offsetof(struct tb_health, handshake),
                             tb_health_compare, scratch);
    tb_rules_init(&analysis->rules, thresholds, scratch);
    tb_health_builder_init(&analysis->builder);
    return analysis;
}

void tb_analysis_free(struct tb_analysis *analysis)
{
    g_clear_pointer(&analysis->reports, tb_sorter_free);
    tb_sorter_free(analysis->findings);
    tb_sorter_free(analysis->services);
    tb_rules_clear(&analysis->rules);
    tb_health_builder_clear(&analysis->builder);
    g_free(analysis);
}

static bool is_addressed(const struct tb_flow *flow)
{
    bool ipv6 = flow->record.ipv6;
    return tb_flow_has(flow, ipv6 ? TB_SOURCE_IPV6 : TB_SOURCE_IPV4) &&
           tb_flow_has(flow, ipv6 ? TB_DESTINATION_IPV6 : TB_DESTINATION_IPV4);
}

static bool is_tracked(const struct tb_flow *flow)
{
    for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++)
        if (tb_flow_has(flow, id) && tb_elements[id].registry == TB_OURS)
            return true;
    return false;
}

void tb_analysis_add(struct tb_analysis *analysis, const struct tb_flow *flow, int64_t export_ms)
{
    struct tb_totals *totals = &analysis->totals;
    totals->records++;
    if (!tb_flow_is_tcp(flow)) {
        totals->not_tcp++;
        return;
    }
    if (!is_addressed(flow)) {
        totals->unaddressed++;
        return;
    }
    if (!is_tracked(flow)) {
        totals->untracked++;
        if (!tb_symptoms(flow, analysis->thresholds))
            return;
    }
    struct tb_summary report;
    tb_summary_init(&report, flow, export_ms, analysis->thresholds);
    report.sequence = totals->records;
    totals->untimed += !report.has_times;
    tb_sorter_add(analysis->reports, &report);
}

static void finish_service(struct tb_analysis *analysis)
{
    struct tb_health health;
    if (analysis->builder.health.connections == 0)
        return;
    tb_health_finish(&analysis->builder, &health);
    tb_sorter_add(analysis->services, &health);
    analysis->totals.services++;
    analysis->totals.approximate_times |= tb_health_is_approximate(&health);
}

static void on_out_of_order(void *context, const struct tb_summary *report, bool already_counted)
{
    struct tb_analysis *analysis = context;
    tb_rules_add_out_of_order(&analysis->rules, report, already_counted);
}

static void on_connection(void *context, const struct tb_summary *connection)
{
    struct tb_analysis *analysis = context;
    /* Without ports or a flowId, a periodic report cannot be joined to its connection. Only the
     * last report is counted then. */
    if (!connection->identified && connection->periodic)
        return;
    if (tb_endpoint_compare(&connection->service, &analysis->builder.health.service) != 0)
        finish_service(analysis);
    analysis->totals.connections++;
    analysis->totals.one_way += connection->attempt && !(connection->bits & TB_TRACK_SYNACK) &&
                                tb_outcome_was_established(connection->outcome);
    analysis->totals.copied_connections += tb_summary_is_copied(connection);
    analysis->totals.copies = tb_sum(analysis->totals.copies, connection->transfer.copies);
    analysis->totals.packets = tb_sum(analysis->totals.packets, tb_summary_packets(connection));
    tb_health_add(&analysis->builder, connection);
    tb_rules_add_connection(&analysis->rules, connection);
}

const struct tb_totals *tb_analysis_finish(struct tb_analysis *analysis)
{
    struct tb_joiner_sink sink = {on_out_of_order, on_connection, analysis};
    int64_t pause_ms = tb_longest_pause_ms(analysis->thresholds->window_us / 1000);
    analysis->totals.repeated = tb_join_reports(analysis->reports, pause_ms, &sink);
    finish_service(analysis);
    g_clear_pointer(&analysis->reports, tb_sorter_free);
    analysis->totals.incomplete = !tb_rules_apply(&analysis->rules, analysis->findings);
    return &analysis->totals;
}

struct tb_cursor *tb_analysis_findings(struct tb_analysis *analysis)
{
    return tb_cursor_new(analysis->findings);
}

struct tb_cursor *tb_analysis_health(struct tb_analysis *analysis)
{
    return tb_cursor_new(analysis->services);
}
