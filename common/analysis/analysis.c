/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "analysis/analysis.h"

#include "analysis/confirm.h"
#include "attacks/rules.h"
#include "attacks/window.h"
#include "connections/pairing.h"
#include "connections/paths.h"
#include "connections/sight.h"
#include "elements/bits.h"

struct tb_analysis {
    struct tb_analysis_options options;
    struct tb_scratch *scratch;
    struct tb_totals totals;
    struct tb_pairing *pairing;
    struct tb_paths *paths;    /* the reports go either here, in one pass, */
    struct tb_sorter *reports; /* or here */
    struct tb_joiner_sink sink;
    struct tb_rules rules;
    struct tb_groups *groups;
    struct tb_sorter *findings;
    struct tb_rules all_rules;      /* with `selects_report`, these see every record */
    struct tb_sorter *all_findings; /* NULL without it */
    struct tb_incidents *incidents; /* NULL if they are not wanted */
    struct tb_wholeness wholeness;
    bool has_reports;
    bool given_up;
};

/* Without ports or a flowId, a periodic report cannot be joined to its connection. Only the last
 * report is counted then. */
static bool counts(const struct tb_summary *connection)
{
    return connection->identified || !connection->periodic;
}

static bool selects(const struct tb_analysis *analysis, const struct tb_summary *so_far)
{
    const struct tb_filter *filter = &analysis->options.filter;
    return !filter->selects_report || filter->selects_report(filter->context, so_far);
}

static void pass_on_report(struct tb_analysis *analysis, const struct tb_summary *report,
                           const struct tb_summary *so_far)
{
    const struct tb_analysis_options *options = &analysis->options;
    if (analysis->incidents)
        tb_incidents_add_report(analysis->incidents, report, so_far);
    for (size_t i = 0; i < options->consumer_count; i++)
        if (options->consumers[i].report)
            options->consumers[i].report(options->consumers[i].context, report, so_far);
}

static void on_report(void *context, const struct tb_summary *report,
                      const struct tb_summary *so_far)
{
    struct tb_analysis *analysis = context;
    if (!selects(analysis, so_far))
        analysis->totals.unselected++;
    else if (!counts(so_far))
        analysis->totals.unjoinable++;
    else if (!analysis->options.filter.selects_connection)
        pass_on_report(analysis, report, so_far);
}

static void on_out_of_order(void *context, const struct tb_summary *report, bool already_counted)
{
    struct tb_analysis *analysis = context;
    if (analysis->all_findings)
        tb_rules_add_out_of_order(&analysis->all_rules, report, already_counted);
    if (selects(analysis, report))
        tb_rules_add_out_of_order(&analysis->rules, report, already_counted);
}

static void on_opening(void *context, const struct tb_summary *so_far)
{
    struct tb_analysis *analysis = context;
    if (!counts(so_far))
        return;
    if (analysis->all_findings)
        tb_rules_add_opening(&analysis->all_rules, so_far);
    if (selects(analysis, so_far))
        tb_rules_add_opening(&analysis->rules, so_far);
}

static void add_to_totals(struct tb_totals *totals, const struct tb_summary *connection)
{
    totals->connections += !connection->shed;
    totals->one_way += connection->has_bits && connection->attempt &&
                       !(connection->bits & TB_TRACK_SYNACK) &&
                       tb_outcome_in(connection->outcome, TB_CLASS_ESTABLISHED);
    if (connection->plain) {
        totals->untold += connection->attempt && connection->untold && !connection->went_on;
        totals->dropped[connection->drop]++;
    }
    totals->copied_connections += tb_summary_is_copied(connection);
    totals->copies = tb_sum(totals->copies, connection->transfer.copies);
    totals->packets = tb_sum(totals->packets, tb_summary_packets(connection));
}

static void on_connection(void *context, const struct tb_summary *connection)
{
    struct tb_analysis *analysis = context;
    const struct tb_analysis_options *options = &analysis->options;
    if (!counts(connection))
        return;
    if (analysis->all_findings)
        tb_rules_add_connection(&analysis->all_rules, connection);
    if (!selects(analysis, connection))
        return;
    tb_rules_add_connection(&analysis->rules, connection);
    if (options->filter.selects_connection) {
        if (!options->filter.selects_connection(options->filter.context, connection)) {
            analysis->totals.unselected_connections += !connection->shed;
            return;
        }
        pass_on_report(analysis, connection, connection);
    }
    add_to_totals(&analysis->totals, connection);
    tb_groups_add(analysis->groups, connection);
    for (size_t i = 0; i < options->consumer_count; i++)
        if (options->consumers[i].connection)
            options->consumers[i].connection(options->consumers[i].context, connection);
}

static struct tb_sorter *new_reports(struct tb_scratch *scratch)
{
    return tb_sorter_new_sparse(sizeof(struct tb_summary), offsetof(struct tb_summary, transfer),
                                tb_summary_compare, scratch);
}

static void open_stages(struct tb_analysis *analysis, bool one_pass)
{
    const struct tb_analysis_options *options = &analysis->options;
    struct tb_scratch *scratch = analysis->scratch;
    analysis->pairing = tb_pairing_new(options->server_ports, scratch);
    if (one_pass)
        analysis->paths = tb_paths_new(&analysis->sink, scratch->memory);
    else
        analysis->reports = new_reports(scratch);
    analysis->findings = tb_sorter_new(sizeof(struct tb_finding), tb_finding_compare, scratch);
    analysis->groups = tb_groups_new(options->group_by ? options->group_by : &tb_by_service,
                                     options->thresholds, scratch);
    if (options->finds_incidents)
        analysis->incidents = tb_incidents_new(options->thresholds, options->networks, scratch);
    tb_rules_init(&analysis->rules, options->thresholds, analysis->findings, scratch, one_pass);
    if (!options->filter.selects_report)
        return;
    analysis->all_findings = tb_sorter_new(sizeof(struct tb_finding), tb_finding_compare, scratch);
    tb_rules_init(&analysis->all_rules, options->thresholds, analysis->all_findings, scratch,
                  one_pass);
}

static void close_stages(struct tb_analysis *analysis)
{
    g_clear_pointer(&analysis->pairing, tb_pairing_free);
    g_clear_pointer(&analysis->paths, tb_paths_free);
    g_clear_pointer(&analysis->reports, tb_sorter_free);
    tb_rules_clear(&analysis->rules);
    tb_rules_clear(&analysis->all_rules);
    g_clear_pointer(&analysis->all_findings, tb_sorter_free);
    g_clear_pointer(&analysis->incidents, tb_incidents_free);
    tb_groups_free(analysis->groups);
    tb_sorter_free(analysis->findings);
}

struct tb_analysis *tb_analysis_new(const struct tb_analysis_options *options,
                                    struct tb_scratch *scratch)
{
    struct tb_analysis *analysis = g_new0(struct tb_analysis, 1);
    analysis->options = *options;
    analysis->scratch = scratch;
    analysis->sink = (struct tb_joiner_sink){
        .report = on_report,
        .out_of_order = on_out_of_order,
        .opening = on_opening,
        .connection = on_connection,
        .context = analysis,
        .gap_ms = tb_longest_pause_ms(options->thresholds->window_us / 1000)};
    open_stages(analysis, options->can_repeat);
    return analysis;
}

void tb_analysis_free(struct tb_analysis *analysis)
{
    close_stages(analysis);
    g_free(analysis);
}

/* For a record that one pass cannot take. If it is the first, nothing has to be read again. */
static void insist_on_sorting(struct tb_analysis *analysis)
{
    if (!analysis->paths)
        return;
    analysis->given_up = analysis->has_reports;
    if (analysis->given_up)
        return;
    close_stages(analysis);
    open_stages(analysis, false);
}

static bool is_in_period(struct tb_analysis *analysis, const struct tb_summary *report)
{
    const struct tb_period *period = analysis->options.period;
    struct tb_totals *totals = &analysis->totals;
    totals->first_ms = totals->last_ms ? MIN(totals->first_ms, report->start_ms) : report->start_ms;
    totals->last_ms = MAX(totals->last_ms, report->end_ms);
    if (period && (report->end_ms < period->since_ms || report->start_ms >= period->until_ms)) {
        totals->out_of_period++;
        return false;
    }
    return true;
}

/* Plain records come here once they are paired, so that the period cuts no connection in half. */
static void take_report(struct tb_analysis *analysis, const struct tb_summary *report)
{
    if (!is_in_period(analysis, report))
        return;
    if (!report->identified)
        insist_on_sorting(analysis);
    analysis->has_reports = true;
    if (!analysis->paths)
        tb_sorter_add(analysis->reports, report);
    else if (!analysis->given_up)
        analysis->given_up = !tb_paths_add(analysis->paths, report) || analysis->rules.failed;
}

static bool is_addressed(const struct tb_flow *flow)
{
    bool ipv6 = flow->record.ipv6;
    return tb_flow_has(flow, ipv6 ? TB_SOURCE_IPV6 : TB_SOURCE_IPV4) &&
           tb_flow_has(flow, ipv6 ? TB_DESTINATION_IPV6 : TB_DESTINATION_IPV4);
}

static bool is_tracked(const struct tb_flow *flow)
{
    if (tb_flow_has(flow, TB_TRACKING_BITS))
        return true;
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
    if (tb_flow_has(flow, TB_TRACKING_BITS) && tb_flow_has(flow, TB_CONTROL_BITS))
        attacks |= TB_LONE_ATTACKS;
    return attacks;
}

static void add_report(struct tb_analysis *analysis, const struct tb_flow *flow,
                       const struct tb_provenance *provenance)
{
    struct tb_summary report;
    tb_summary_init(&report, flow, provenance, analysis->options.thresholds);
    report.sequence = analysis->totals.records;
    tb_wholeness_add(&analysis->wholeness, &report);
    take_report(analysis, &report);
}

static void add_plain(struct tb_analysis *analysis, const struct tb_flow *flow,
                      const struct tb_provenance *provenance)
{
    struct tb_totals *totals = &analysis->totals;
    totals->plain++;
    if (tb_flow_has(flow, TB_SOURCE_PORT) && tb_flow_has(flow, TB_DESTINATION_PORT)) {
        insist_on_sorting(analysis);
        totals->empty += !tb_pairing_add(analysis->pairing, flow, provenance, totals->records);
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
    if (analysis->given_up)
        return;
    totals->records++;
    if (!tb_flow_is_tcp(flow)) {
        totals->not_tcp++;
        return;
    }
    if (flow->device.event == TB_SESSION_OTHER) {
        totals->other_events++;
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
    if (totals->rules_run != TB_ALL_ATTACKS)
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
    take_report(analysis, &report);
}

static void on_paired(void *context, const struct tb_summary *connection)
{
    struct tb_analysis *analysis = context;
    if (connection->from_client.flags)
        analysis->totals.plain_rules_run |= TB_PLAIN_ATTACKS;
    else if (connection->from_server.flags)
        analysis->totals.plain_rules_run |= 1u << TB_ATTACK_ILLEGAL_FLAGS;
    else if (connection->drop || connection->went_on || connection->outcome)
        analysis->totals.plain_rules_run |= 1u << TB_ATTACK_SYN_FLOOD | 1u << TB_ATTACK_PORT_SCAN;
    if ((connection->from_client.flags || connection->from_server.flags) &&
        !connection->packets_sampled && !tb_profile_is_one_way(connection->exporter))
        analysis->totals.plain_rules_run |= TB_LONE_ATTACKS;
    take_report(analysis, connection);
}

static void take_as_sample(struct tb_analysis *analysis)
{
    struct tb_sorter *samples = new_reports(analysis->scratch);
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(analysis->reports);
    for (const struct tb_summary *report; (report = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        struct tb_summary sample;
        tb_summary_copy(&sample, report);
        if (!sample.shed)
            tb_summary_make_sample(&sample);
        tb_sorter_add(samples, &sample);
    }
    tb_sort_cursor_free(cursor);
    tb_sorter_free(analysis->reports);
    analysis->reports = samples;
    analysis->totals.rules_run &= TB_PLAIN_ATTACKS;
}

/* These two return false if the one pass has failed. */
static bool finish_joining(struct tb_analysis *analysis)
{
    struct tb_totals *totals = &analysis->totals;
    totals->metered_a_sample = tb_wholeness_shows_sample(&analysis->wholeness);
    if (analysis->paths)
        return !totals->metered_a_sample && tb_paths_finish(analysis->paths, &totals->repeated);
    if (totals->metered_a_sample)
        take_as_sample(analysis);
    totals->repeated = tb_pairing_finish(analysis->pairing, on_paired, analysis);
    g_clear_pointer(&analysis->pairing, tb_pairing_free);
    totals->repeated += tb_join_reports(analysis->reports, &analysis->sink);
    return true;
}

static bool finish_rules(struct tb_analysis *analysis)
{
    g_clear_pointer(&analysis->paths, tb_paths_free);
    g_clear_pointer(&analysis->reports, tb_sorter_free);
    analysis->totals.incomplete = !tb_rules_apply(&analysis->rules);
    analysis->totals.lone_unjudged =
        tb_background_is_one_way(&analysis->rules.background) ? analysis->rules.background.lone : 0;
    if (analysis->all_findings) {
        analysis->totals.incomplete |= !tb_rules_apply(&analysis->all_rules);
        analysis->findings =
            tb_confirm_findings(analysis->findings, analysis->all_findings, analysis->scratch);
    }
    return !analysis->rules.failed && !analysis->all_rules.failed;
}

static void restart(struct tb_analysis *analysis)
{
    close_stages(analysis);
    open_stages(analysis, false);
    analysis->totals = (struct tb_totals){0};
    analysis->wholeness = (struct tb_wholeness){0};
    analysis->given_up = false;
    for (size_t i = 0; i < analysis->options.consumer_count; i++)
        analysis->options.consumers[i].restart(analysis->options.consumers[i].context);
}

const struct tb_totals *tb_analysis_finish(struct tb_analysis *analysis)
{
    if (analysis->given_up || !finish_joining(analysis) || !finish_rules(analysis)) {
        restart(analysis);
        return NULL;
    }
    struct tb_totals *totals = &analysis->totals;
    tb_compare_fn *order = analysis->options.group_order;
    struct tb_group_totals groups =
        tb_groups_finish(analysis->groups, order ? order : tb_health_compare);
    if (analysis->incidents)
        tb_incidents_finish(analysis->incidents, &analysis->findings);
    totals->services = groups.groups;
    totals->approximate_times = groups.approximate_times;
    totals->rules_run |= totals->plain_rules_run;
    if (totals->services == 0 && totals->unselected_connections == 0 &&
        totals->out_of_period + totals->unselected > 0)
        totals->rules_run = totals->plain_rules_run = 0;
    return totals;
}

struct tb_sort_cursor *tb_analysis_findings(struct tb_analysis *analysis)
{
    return tb_sort_cursor_new(analysis->findings);
}

struct tb_sort_cursor *tb_analysis_health(struct tb_analysis *analysis)
{
    return tb_groups_cursor(analysis->groups);
}

struct tb_incident_list tb_analysis_incidents(const struct tb_analysis *analysis)
{
    return analysis->incidents ? tb_incidents_list(analysis->incidents)
                               : (struct tb_incident_list){0};
}
