/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "analysis/analysis.h"

#include "attacks/rules.h"
#include "attacks/window.h"
#include "connections/joiner.h"
#include "connections/pairing.h"
#include "elements/bits.h"

struct tb_analysis {
    struct tb_analysis_options options;
    struct tb_totals totals;
    struct tb_rules rules;
    struct tb_pairing *pairing;
    struct tb_sorter *reports;
    struct tb_sorter *findings;
    struct tb_sorter *services;
    struct tb_health_builder builder; /* for the service whose connections are coming in */
};

struct tb_analysis *tb_analysis_new(const struct tb_analysis_options *options,
                                    struct tb_scratch *scratch)
{
    struct tb_analysis *analysis = g_new0(struct tb_analysis, 1);
    analysis->options = *options;
    analysis->pairing = tb_pairing_new(options->server_ports, scratch);
    analysis->reports =
        tb_sorter_new_sparse(sizeof(struct tb_summary), offsetof(struct tb_summary, transfer),
                             tb_summary_compare, scratch);
    analysis->findings = tb_sorter_new(sizeof(struct tb_finding), tb_finding_compare, scratch);
    analysis->services =
        tb_sorter_new_sparse(sizeof(struct tb_health), offsetof(struct tb_health, handshake),
                             tb_health_compare, scratch);
    tb_rules_init(&analysis->rules, options->thresholds, scratch);
    tb_health_builder_init(&analysis->builder, options->thresholds);
    return analysis;
}

void tb_analysis_free(struct tb_analysis *analysis)
{
    g_clear_pointer(&analysis->reports, tb_sorter_free);
    g_clear_pointer(&analysis->pairing, tb_pairing_free);
    tb_sorter_free(analysis->findings);
    tb_sorter_free(analysis->services);
    tb_rules_clear(&analysis->rules);
    tb_health_builder_clear(&analysis->builder);
    g_free(analysis);
}

/* Plain records come here once they are paired, so that the period cuts no connection in half. */
static void keep_if_in_period(struct tb_analysis *analysis, const struct tb_summary *report)
{
    const struct tb_period *period = analysis->options.period;
    struct tb_totals *totals = &analysis->totals;
    totals->first_ms = totals->last_ms ? MIN(totals->first_ms, report->start_ms) : report->start_ms;
    totals->last_ms = MAX(totals->last_ms, report->end_ms);
    if (period && (report->end_ms < period->since_ms || report->start_ms >= period->until_ms))
        totals->out_of_period++;
    else
        tb_sorter_add(analysis->reports, report);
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

/* The rules for which a record with tracking elements has what they need. */
static unsigned rules_served(const struct tb_flow *flow)
{
    static const struct {
        enum tb_element_id element;
        unsigned attacks;
    } needs[] = {
        {TB_TRACKING_BITS, TB_PLAIN_ATTACKS | 1u << TB_ATTACK_DATA_AFTER_CLOSE},
        {TB_CONTROL_BITS, 1u << TB_ATTACK_ILLEGAL_FLAGS},
        {TB_INTERVAL_VARIANCE, 1u << TB_ATTACK_SLOWLORIS},
        {TB_ZERO_WINDOWS, 1u << TB_ATTACK_SLOW_READ},
        {TB_OUT_OF_ORDER, 1u << TB_ATTACK_OUT_OF_ORDER},
        {TB_SYN_TO_SYNACK, 1u << TB_ATTACK_SLOW_HANDSHAKE},
    };
    unsigned attacks = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(needs); i++)
        attacks |= tb_flow_has(flow, needs[i].element) ? needs[i].attacks : 0;
    return attacks;
}

static void add_report(struct tb_analysis *analysis, const struct tb_flow *flow,
                       const struct tb_provenance *provenance)
{
    struct tb_summary report;
    tb_summary_init(&report, flow, provenance, analysis->options.thresholds);
    report.sequence = analysis->totals.records;
    keep_if_in_period(analysis, &report);
}

static void add_plain(struct tb_analysis *analysis, const struct tb_flow *flow,
                      const struct tb_provenance *provenance)
{
    struct tb_totals *totals = &analysis->totals;
    totals->plain++;
    if (tb_flow_has(flow, TB_SOURCE_PORT) && tb_flow_has(flow, TB_DESTINATION_PORT)) {
        tb_pairing_add(analysis->pairing, flow, provenance, totals->records);
        return;
    }
    totals->portless++;
    if (tb_flow_value(flow, TB_CONTROL_BITS) != 0)
        totals->plain_rules_run |= 1u << TB_ATTACK_ILLEGAL_FLAGS;
    if (tb_symptoms(flow, analysis->options.thresholds))
        add_report(analysis, flow, provenance);
}

void tb_analysis_add(struct tb_analysis *analysis, const struct tb_flow *flow,
                     const struct tb_provenance *provenance)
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
    totals->untimed += !tb_flow_has(flow, TB_FLOW_START_MS);
    if (!is_tracked(flow)) {
        add_plain(analysis, flow, provenance);
        return;
    }
    totals->rules_run |= rules_served(flow);
    add_report(analysis, flow, provenance);
}

void tb_analysis_add_options(struct tb_analysis *analysis, const struct tb_data_record *record,
                             const struct tb_profile *profile)
{
    struct tb_summary report;
    if (!tb_summary_init_shed(&report, record, profile))
        return;
    analysis->totals.rules_run |= 1u << TB_ATTACK_SYN_FLOOD;
    keep_if_in_period(analysis, &report);
}

static void on_paired(void *context, const struct tb_summary *connection)
{
    struct tb_analysis *analysis = context;
    if (connection->from_client.flags)
        analysis->totals.plain_rules_run |= TB_PLAIN_ATTACKS;
    else if (connection->from_server.flags)
        analysis->totals.plain_rules_run |= 1u << TB_ATTACK_ILLEGAL_FLAGS;
    keep_if_in_period(analysis, connection);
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
    analysis->totals.connections += !connection->shed;
    analysis->totals.one_way += connection->has_bits && connection->attempt &&
                                !(connection->bits & TB_TRACK_SYNACK) &&
                                tb_outcome_in(connection->outcome, TB_CLASS_ESTABLISHED);
    analysis->totals.copied_connections += tb_summary_is_copied(connection);
    analysis->totals.copies = tb_sum(analysis->totals.copies, connection->transfer.copies);
    analysis->totals.packets = tb_sum(analysis->totals.packets, tb_summary_packets(connection));
    tb_health_add(&analysis->builder, connection);
    tb_rules_add_connection(&analysis->rules, connection);
    if (analysis->options.connection)
        analysis->options.connection(analysis->options.context, connection);
}

const struct tb_totals *tb_analysis_finish(struct tb_analysis *analysis)
{
    struct tb_joiner_sink sink = {on_out_of_order, on_connection, analysis};
    int64_t pause_ms = tb_longest_pause_ms(analysis->options.thresholds->window_us / 1000);
    analysis->totals.repeated = tb_pairing_finish(analysis->pairing, on_paired, analysis);
    g_clear_pointer(&analysis->pairing, tb_pairing_free);
    analysis->totals.rules_run |= analysis->totals.plain_rules_run;
    analysis->totals.repeated += tb_join_reports(analysis->reports, pause_ms, &sink);
    finish_service(analysis);
    if (analysis->totals.services == 0 && analysis->totals.out_of_period > 0)
        analysis->totals.rules_run = analysis->totals.plain_rules_run = 0;
    g_clear_pointer(&analysis->reports, tb_sorter_free);
    analysis->totals.incomplete = !tb_rules_apply(&analysis->rules, analysis->findings);
    return &analysis->totals;
}

struct tb_sort_cursor *tb_analysis_findings(struct tb_analysis *analysis)
{
    return tb_sort_cursor_new(analysis->findings);
}

struct tb_sort_cursor *tb_analysis_health(struct tb_analysis *analysis)
{
    return tb_sort_cursor_new(analysis->services);
}
