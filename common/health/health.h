/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How the connections of a service, or of any other group, went. */
#pragma once

#include "connections/summary.h"
#include "flow/loss.h"
#include "stats/series.h"

enum tb_percentile {
    TB_LEAST,
    TB_P10,
    TB_P25,
    TB_MEDIAN,
    TB_P75,
    TB_P90,
    TB_P95,
    TB_P99,
    TB_MOST,
    TB_PERCENTILES
};

/* Of one time for each connection. */
struct tb_distribution {
    uint64_t count;
    uint32_t us[TB_PERCENTILES];
    bool approximate; /* rounded, to bound memory */
};

/* The path between the tap and one end. */
struct tb_leg {
    /* Each connection's least round trip. The median of those stands for the leg, since other
     * round trips include delayed ACKs. */
    struct tb_distribution least;
    struct tb_timings round_trips;
    double spread_us; /* the sum of each connection's longest round trip less its least */
    struct tb_side_loss lost;
    bool lost_of_data; /* some of its connections count data segments */
};

static inline struct tb_share tb_leg_loss(const struct tb_leg *leg)
{
    return tb_worse_direction(&leg->lost, leg->lost_of_data);
}

/* The connections of a service that had one problem. */
struct tb_problem_tally {
    uint32_t connections;
    /* The rest is of those in which it took precedence. */
    uint32_t described;
    uint32_t on_server_side;
    uint32_t reset; /* attempts that ended so, and not tidily */
    double time_ms; /* the sum */
    uint32_t least_silence_ms;
    uint32_t size; /* the most common one */
    uint16_t mtu;  /* the lowest */
};

/* The connections whose slowest answer took the server at least some time. */
struct tb_slow_connections {
    uint64_t count;
    double sum_us; /* of those answers */
};

/* That time, as a multiple of trouble-server-time. */
enum {
    TB_CLEARLY_SLOW = 2,
    TB_VERY_SLOW = 5
};

/* What the connections of a group have in common; see health/groups.h. */
struct tb_group_key {
    _Alignas(8) uint8_t bytes[64];
};

struct tb_health {
    struct tb_group_key key;
    struct tb_endpoint service; /* all zeros if the group has several */
    bool has_ecn;
    bool shows_syns;                /* its records can tell whether a connection had a SYN */
    uint32_t drop_reasons;          /* 1u << enum tb_drop, for each that `dropped` had */
    uint64_t connections;           /* those that were picked up too */
    uint32_t outcomes[TB_OUTCOMES]; /* of all those; each count saturates */

    uint64_t attempts;      /* the connections whose SYN was seen */
    uint64_t shed;          /* those of them whose records the exporter shed */
    uint64_t dropped;       /* those that a firewall or a router says that it did not forward */
    double scaled_attempts; /* all attempts, with each sampled one standing for its rate */

    /* Each is a share of the attempts for which the records can tell. */
    struct tb_share completed;
    struct tb_share refused;
    struct tb_share reset;   /* by either side, once established and before any FIN */
    struct tb_share retried; /* with a second SYN or SYN-ACK */
    uint64_t cut_off;        /* not completed, because the capture ended */
    uint64_t
        harmless_retries; /* a SYN-ACK again after a quick handshake, as from TCP_DEFER_ACCEPT */
    uint64_t tidy_resets; /* by a client that was owed nothing */

    struct tb_share out_of_order; /* of the packets in both directions */

    /* From here on, all is zero for most services that a scan tried. */
    struct tb_distribution handshake; /* from the SYN to the client's ACK */
    uint64_t ecn_requested;           /* connections */
    uint64_t ecn_negotiated;
    uint64_t ecn_accurate; /* of those negotiated */
    uint64_t ce_packets;

    struct tb_leg client_leg, server_leg;
    struct tb_timings responses;
    struct tb_distribution mean_response;
    struct tb_timings server_time; /* the count and sum of response times less the server leg */
    double network_us;             /* the sum of the rest of those response times */
    struct tb_share unseen_octets; /* that the tap missed */
    uint64_t disordered;           /* segments; see tb_unexplained_disorder() */

    struct tb_distribution slowest_answer; /* each connection's longest response less its leg */
    uint64_t slow_answers;                 /* the least that there can have been */
    struct tb_slow_connections clearly_slow, very_slow;
    struct tb_timings unsplit; /* the responses for which no server leg is known */
    struct tb_problem_tally problems[TB_PROBLEMS];
};

/* Collects one group's connections, in any order. It begins as all zeros, but for the key. */
struct tb_health_builder {
    struct tb_health health;
    struct tb_series handshake, client_leg, server_leg, mean_response, slowest_answer;
    struct tb_side_loss without_payload; /* nothing lost, of so many packets */
    struct tb_size_votes *sizes;         /* for each problem; NULL until one has been seen */
};

struct tb_health_rules {
    const struct tb_thresholds *thresholds;
    bool round_times; /* see stats/series.h */
};

void tb_health_builder_clear(struct tb_health_builder *builder);

void tb_health_add(struct tb_health_builder *builder, const struct tb_summary *connection,
                   const struct tb_health_rules *rules);

/* For a builder that is about to be added to. */
void tb_health_prefetch(const struct tb_health_builder *builder);

/* Whether the connection adds to any percentile. */
bool tb_health_keeps_times(const struct tb_summary *connection);

/* Completes `builder->health`, and frees all else. */
void tb_health_finish(struct tb_health_builder *builder, const struct tb_health_rules *rules);

bool tb_health_is_approximate(const struct tb_health *health);

/* The busiest first. */
int tb_health_compare(const void *a, const void *b);
