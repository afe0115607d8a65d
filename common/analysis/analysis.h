/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Records in, in any order; findings and the health of each service out.
 *
 * Everything goes through sorters: reports by connection, then each rule's events by subject and
 * time. So memory is bounded, and yet no flood can push another attack out of a table. */
#pragma once

#include "attacks/finding.h"
#include "health/health.h"
#include "meter/ports.h"
#include "stats/sorter.h"

/* A good value for tb_scratch.memory. About ten sorters are in use at a time. */
#define TB_ANALYSIS_MEMORY (8u << 20)

struct tb_totals {
    uint64_t records;
    uint64_t not_tcp;
    uint64_t unaddressed; /* without both addresses */
    uint64_t plain;       /* with none of the tracking elements */
    uint64_t portless;    /* those of them without ports: only their flags are checked */
    uint64_t untimed;
    uint64_t repeated;
    uint64_t out_of_period;
    int64_t first_ms, last_ms; /* of all records, in the period or not; 0 without any */
    uint64_t connections;
    uint64_t one_way; /* completed, though no SYN-ACK was seen */
    uint64_t packets;
    uint64_t copied_connections; /* see tb_summary_is_copied() */
    uint64_t copies;             /* among the packets */
    uint64_t services;
    unsigned
        rules_run; /* 1u << enum tb_attack, for each rule that some record had the elements for */
    unsigned plain_rules_run; /* the same, among the plain records alone */
    bool approximate_times;   /* see tb_health_is_approximate() */
    bool incomplete;          /* see tb_window_search() */
};

struct tb_period {
    int64_t since_ms;
    int64_t until_ms; /* not included */
};

struct tb_analysis_options {
    const struct tb_thresholds *thresholds;
    const struct tb_port_set *server_ports; /* optional; for the roles in plain records */

    /* Optional. Only records that overlap this stretch of time count. */
    const struct tb_period *period;

    /* Optional. Receives each whole connection during tb_analysis_finish(), service by service.
     * See tb_summary.shed and one_in for those that stand for many. */
    void (*connection)(void *context, const struct tb_summary *connection);
    void *context;
};

/* Borrows the scratch space, and what the options point to. */
struct tb_analysis *tb_analysis_new(const struct tb_analysis_options *options,
                                    struct tb_scratch *scratch);
void tb_analysis_free(struct tb_analysis *analysis);

/* The provenance's profile must last until tb_analysis_finish() has returned. */
void tb_analysis_add(struct tb_analysis *analysis, const struct tb_flow *flow,
                     const struct tb_provenance *provenance);

/* Takes from an options record what its exporter says that it shed. */
void tb_analysis_add_options(struct tb_analysis *analysis, const struct tb_data_record *record,
                             const struct tb_profile *profile);

/* Once, after the last record. The results are void if the scratch space has an error. */
const struct tb_totals *tb_analysis_finish(struct tb_analysis *analysis);

/* After that: new cursors over struct tb_finding and struct tb_health. */
struct tb_sort_cursor *tb_analysis_findings(struct tb_analysis *analysis);
struct tb_sort_cursor *tb_analysis_health(struct tb_analysis *analysis);
