/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Records in; findings and the health of each group of connections out.
 *
 * Records that come nearly in order of time take one pass, with tables of bounded size. If that
 * cannot give the right result, the analysis says so, and is given the records again. It then sorts
 * them, which takes any order and any flood. The results are the same either way. */
#pragma once

#include "attacks/finding.h"
#include "base/period.h"
#include "health/groups.h"
#include "incidents/incidents.h"
#include "meter/ports.h"
#include "stats/sorter.h"

/* A good value for tb_scratch.memory. The bounds of the tables are multiples of it. */
#define TB_ANALYSIS_MEMORY (8u << 20)

struct tb_totals {
    uint64_t records;
    uint64_t not_tcp;
    uint64_t unaddressed;  /* without both addresses */
    uint64_t plain;        /* with none of the tracking elements */
    uint64_t portless;     /* those of them without ports: only their flags are checked */
    uint64_t empty;        /* plain, and without a packet */
    uint64_t other_events; /* of a NAT or a firewall, and about no connection */
    uint64_t unjoinable;   /* periodic reports without ports or a flowId */
    uint64_t untimed;
    uint64_t repeated;
    uint64_t out_of_period;
    uint64_t unselected;             /* records that `selects_report` refused */
    uint64_t unselected_connections; /* those that `selects_connection` refused */
    int64_t first_ms, last_ms;       /* of all records, in the period or not; 0 without any */
    uint64_t connections;
    uint64_t one_way;           /* completed, though no SYN-ACK was seen */
    uint64_t lone_unjudged;     /* lone segments, in an input with many one-way connections */
    uint64_t untold;            /* attempts; see tb_summary.untold */
    uint64_t dropped[TB_DROPS]; /* attempts, by the reason */
    uint64_t packets;
    uint64_t copied_connections; /* see tb_summary_is_copied() */
    uint64_t copies;             /* among the packets */
    uint64_t services;           /* or whatever else the groups are */
    unsigned
        rules_run; /* 1u << enum tb_attack, for each rule that some record had the elements for */
    unsigned plain_rules_run; /* the same, among the plain records alone */
    bool approximate_times;   /* see tb_health_is_approximate() */
    bool metered_a_sample;    /* see tb_wholeness_shows_sample() */
    bool incomplete;          /* see tb_window_search() */
};

/* Is told of the connections that count, in no particular order. Only `restart` is required. */
struct tb_consumer {
    /* Receives each report, in order of time within its connection, and the connection up to and
     * with it. With `selects_connection`, the whole connection comes as its only report. */
    void (*report)(void *context, const struct tb_summary *report, const struct tb_summary *so_far);
    /* Receives each whole connection once. See tb_summary.shed and one_in for those that stand for
     * many. */
    void (*connection)(void *context, const struct tb_summary *connection);
    /* Must forget all that it was told, which is going to come again. */
    void (*restart)(void *context);
    void *context;
};

/* Both functions are optional. */
struct tb_filter {
    /* For what all reports of a connection share: addresses, ports and VLAN. What it refuses
     * counts only against a finding; see analysis/confirm.h. */
    bool (*selects_report)(const void *context, const struct tb_summary *report);
    /* For what only the whole connection shows, such as its outcome. What it refuses still counts
     * for the findings. */
    bool (*selects_connection)(const void *context, const struct tb_summary *connection);
    const void *context;
};

struct tb_analysis_options {
    const struct tb_thresholds *thresholds;
    const struct tb_port_set *server_ports; /* optional; for the roles in plain records */

    /* Optional. Only records that overlap this stretch of time count. */
    const struct tb_period *period;

    struct tb_filter filter;
    const struct tb_group_by *group_by; /* NULL for tb_by_service */
    tb_compare_fn *group_order;         /* NULL for tb_health_compare() */
    const struct tb_consumer *consumers;
    size_t consumer_count;

    bool finds_incidents;
    const struct tb_networks *networks; /* optional; places and names for the incidents */

    bool can_repeat; /* the caller can give the records again, so one pass may be tried */
};

/* Borrows the scratch space, and what the options point to. */
struct tb_analysis *tb_analysis_new(const struct tb_analysis_options *options,
                                    struct tb_scratch *scratch);
void tb_analysis_free(struct tb_analysis *analysis);

/* The provenance's profile must last as long as the analysis is used. */
void tb_analysis_add(struct tb_analysis *analysis, const struct tb_flow *flow,
                     const struct tb_provenance *provenance);

/* Takes from an options record what its exporter says that it shed. */
void tb_analysis_add_options(struct tb_analysis *analysis, const struct tb_data_record *record,
                             const struct tb_profile *profile);

/* After the last record. The results are void if the scratch space has an error. With `can_repeat`
 * the first call may return NULL: the analysis is then empty again, and wants every record anew. */
const struct tb_totals *tb_analysis_finish(struct tb_analysis *analysis);

/* After that: new cursors over struct tb_finding and struct tb_health. */
struct tb_sort_cursor *tb_analysis_findings(struct tb_analysis *analysis);
struct tb_sort_cursor *tb_analysis_health(struct tb_analysis *analysis);

/* Empty without `finds_incidents`. Valid as long as the analysis is. */
struct tb_incident_list tb_analysis_incidents(const struct tb_analysis *analysis);
