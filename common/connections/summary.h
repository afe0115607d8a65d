/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the rules need of a report, or of a whole connection once its reports are put together. */
#pragma once

#include "elements/bits.h"
#include "flow/profile.h"
#include "flow/transfer.h"
#include "stats/count.h"

/* The flags that tell how a connection went. */
#define TB_TCP_TELLING (TB_TCP_SYN | TB_TCP_ACK | TB_TCP_PSH | TB_TCP_FIN | TB_TCP_RST)

struct tb_summary {
    struct tb_endpoint service;
    struct tb_endpoint client;
    uint16_t vlan;
    uint32_t interface; /* ingressInterface of what the client sent; 0 if it is not known */
    const struct tb_profile *exporter; /* of its first report */
    int64_t start_ms;
    int64_t end_ms;
    uint64_t flow_id;
    uint64_t sequence; /* in order of arrival */

    struct tb_side_facts from_client, from_server;
    uint32_t client_syns, server_syns;
    uint32_t synack_us;
    uint32_t handshake_us;
    float one_in; /* how many it stands for, if it is sampled; else 0 */
    /* Above 0, this is no connection but so many incomplete attempts, begun between the two times,
     * whose records the exporter shed. It then has no client. */
    uint32_t shed;
    uint16_t bits;   /* tcpConnectionTrackingBits */
    uint8_t outcome; /* enum tb_outcome: the meter's or 0, until tb_summary_finish() */
    uint8_t end_reason;
    uint8_t pace; /* enum tb_pace */
    uint8_t ecn_requested;
    uint8_t ecn_negotiated;
    uint8_t drop; /* enum tb_drop, of an attempt that a firewall or a router did not forward */

    bool has_times : 1;     /* else both times are the export time */
    bool identified : 1;    /* it has ports or a flowId, by which to find its other reports */
    bool server_half : 1;   /* the second half of a report per direction */
    bool one_direction : 1; /* its record has no reverse elements */
    bool periodic : 1;      /* more reports may follow under this flowId */
    bool cut_short : 1;     /* evicted or flushed: it may go on under another flowId */
    bool attempt : 1;       /* its SYN was seen */
    bool plain : 1;         /* made of a router's records; see connections/pairing.h */
    bool packets_sampled : 1;
    bool untold : 1;  /* its plain records cannot tell the outcome, whatever their flags say */
    bool went_on : 1; /* they do show that it was established */
    bool syn_with_fin : 1;
    bool has_bits : 1;
    bool has_syn_count : 1;
    bool has_intervals : 1;
    bool has_synack_time : 1;
    bool has_handshake_time : 1;
    bool has_out_of_order : 1;
    bool has_ecn : 1;

    struct tb_transfer transfer; /* last, so that a sorter can leave it out when it is all zeros */
};

/* A summary begins with its path: the addresses, ports and VLAN. */
#define TB_PATH_SIZE (2 * sizeof(struct tb_endpoint) + sizeof(uint16_t))
_Static_assert(offsetof(struct tb_summary, vlan) + sizeof(uint16_t) == TB_PATH_SIZE, "no padding");

/* Given the size as a constant, GCC copies and clears with string instructions that take several
 * times as long as the C library. */
static inline size_t tb_summary_size(void)
{
    static const volatile size_t size = sizeof(struct tb_summary);
    return size;
}

static inline void tb_summary_copy(struct tb_summary *to, const struct tb_summary *from)
{
    memcpy(to, from, tb_summary_size());
}

void tb_summary_init(struct tb_summary *report, const struct tb_flow *flow,
                     const struct tb_provenance *provenance,
                     const struct tb_thresholds *thresholds);

/* From an options record that tells of shed attempts. False if it is another one. */
bool tb_summary_init_shed(struct tb_summary *report, const struct tb_data_record *record,
                          const struct tb_profile *profile);

/* Orders by service, and puts a connection's reports in time order near each other. */
int tb_summary_compare(const void *a, const void *b);

/* Whether the second is the first one again, as when an export is given twice. */
bool tb_summary_repeats(const struct tb_summary *a, const struct tb_summary *b);

/* Whether the two have the same addresses, ports and VLAN. */
bool tb_summary_same_path(const struct tb_summary *a, const struct tb_summary *b);

void tb_side_facts_add(struct tb_side_facts *sum, const struct tb_side_facts *more);

/* Like tb_side_shows_payload(), but it allows for the long options of a SYN or a SYN-ACK. */
bool tb_sent_payload(const struct tb_side_facts *sent, bool ipv6);

/* Adds a later report to a connection. */
void tb_summary_merge(struct tb_summary *connection, const struct tb_summary *report);

/* After the last report: fills in the outcome and the copies, if the meter gave none. */
void tb_summary_finish(struct tb_summary *connection);

/* See tb_left_incomplete(). */
bool tb_summary_left_incomplete(const struct tb_summary *connection);

/* Whether a refusal, had there been one, would be in its records. */
static inline bool tb_summary_shows_answers(const struct tb_summary *connection)
{
    return !connection->plain ||
           (!connection->packets_sampled && connection->from_server.has_flags);
}

static inline uint64_t tb_summary_packets(const struct tb_summary *connection)
{
    return tb_sum(connection->from_client.packets, connection->from_server.packets);
}

static inline bool tb_summary_is_copied(const struct tb_summary *connection)
{
    return tb_many_copies(connection->transfer.copies, tb_summary_packets(connection));
}
