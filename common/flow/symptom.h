/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What one record shows by itself. A symptom is no finding: most rules want many of them. This
 * needs nothing but the element table, so that a dissector can use it. */
#pragma once

#include "elements/record.h"
#include "flow/definitions.h"
#include "flow/device.h"
#include "flow/thresholds.h"

enum tb_attack {
    TB_ATTACK_SYN_FLOOD,
    TB_ATTACK_SLOWLORIS,
    TB_ATTACK_SLOW_READ,
    TB_ATTACK_OUT_OF_ORDER,
    TB_ATTACK_SLOW_HANDSHAKE, /* never a symptom: it takes the service's history */
    TB_ATTACK_ILLEGAL_FLAGS,
    TB_ATTACK_DATA_AFTER_CLOSE,
    TB_ATTACK_PORT_SCAN,
    TB_ATTACK_ACK_FLOOD, /* these two are no symptoms either: they take the other connections */
    TB_ATTACK_REFLECTION,
    TB_ATTACKS
};

#define TB_ALL_ATTACKS ((1u << TB_ATTACKS) - 1)

/* Those that flags and counts alone can show. */
#define TB_PLAIN_ATTACKS                                                                           \
    (1u << TB_ATTACK_SYN_FLOOD | 1u << TB_ATTACK_ILLEGAL_FLAGS | 1u << TB_ATTACK_PORT_SCAN)

/* And these, if the flags are of every packet in both directions. */
#define TB_LONE_ATTACKS (1u << TB_ATTACK_ACK_FLOOD | 1u << TB_ATTACK_REFLECTION)

/* The name of both the symptom and the finding, such as "syn-flood". */
const char *tb_attack_name(enum tb_attack attack);

/* What the symptom is, as a phrase that starts with a capital. */
const char *tb_symptom_description(enum tb_attack attack);

/* A record from any exporter. An element that it lacks has length 0 and value 0. */
struct tb_flow {
    struct tb_record record;
    uint8_t length[TB_FLOW_ELEMENTS][2]; /* octets on the wire */
    struct tb_device_facts device;
};

static inline void tb_flow_set(struct tb_flow *flow, enum tb_element_id id,
                               enum tb_direction direction, uint64_t value, uint8_t length)
{
    flow->record.value[id][direction] = value;
    flow->length[id][direction] = length;
}

static inline uint64_t tb_flow_value(const struct tb_flow *flow, enum tb_element_id id)
{
    return flow->record.value[id][TB_FORWARD];
}

static inline bool tb_flow_has(const struct tb_flow *flow, enum tb_element_id id)
{
    return flow->length[id][TB_FORWARD] > 0;
}

/* A record that does not name its protocol is taken for TCP. */
bool tb_flow_is_tcp(const struct tb_flow *flow);

/* Whether this is the server's half of a connection that was exported per direction. */
bool tb_flow_from_server(const struct tb_flow *flow);

/* `export_ms` stands in for times that the record lacks. False if it lacks a start time. */
bool tb_flow_times(const struct tb_flow *flow, int64_t export_ms, int64_t *start_ms,
                   int64_t *end_ms);

struct tb_side_facts tb_flow_sent(const struct tb_flow *flow, enum tb_direction direction);

/* What the record says about how its connection went, with the client's side as the client's even
 * in the server's half. */
struct tb_outcome_facts tb_flow_facts(const struct tb_flow *flow);
enum tb_outcome tb_flow_outcome(const struct tb_flow *flow);

/* How many of a connection's packets were copies from a mirror port, going by a SYN that came again
 * too soon for a retry. */
uint64_t tb_copies_by_syns(uint64_t packets, uint64_t syns, uint64_t handshake_us);

/* The meter's count of copies, or for a record of an older meter, the estimate above. */
uint64_t tb_flow_copies(const struct tb_flow *flow);

/* Whether so many of its packets were copies that its repeats mean nothing. */
bool tb_flow_is_copied(const struct tb_flow *flow);

/* Returns a set of 1u << enum tb_attack. `thresholds` may be &tb_default_thresholds. */
unsigned tb_symptoms(const struct tb_flow *flow, const struct tb_thresholds *thresholds);

/* The parts of the above, for a caller that has put a connection's reports together. */

/* Whether an attempt is of the kind that a SYN flood makes: never completed, and neither turned
 * away by the server nor acknowledged by the client. */
bool tb_left_incomplete(enum tb_outcome outcome, uint16_t client_flags);

/* Whether the server or a firewall told the client that it cannot connect. */
static inline bool tb_turned_away(enum tb_outcome outcome)
{
    return tb_outcome_in(outcome, TB_CLASS_TURNED_AWAY);
}

/* Whether the segments that set ROD were no download that was in flight when it was cancelled. */
bool tb_sent_after_close(uint64_t tracking_bits, uint64_t client_data_segments,
                         uint64_t server_data_segments);

/* Flags are ORed over a record, so only a record of one packet can show this. */
bool tb_one_packet_had_syn_and_fin(const struct tb_side_facts *sent);

enum tb_pace {
    TB_PACE_NORMAL,      /* not slow, or not known */
    TB_PACE_SLOW_UNEVEN, /* slow, at uneven intervals */
    TB_PACE_ANSWERED,    /* harmless however slow: heartbeats, polling or keep-alives */
    TB_PACE_SLOW_REGULAR /* the symptom of slowloris */
};

/* Whether the server, whose elements are those of that direction, replies to a slow client. */
bool tb_server_answers(const struct tb_flow *flow, enum tb_direction server,
                       const struct tb_thresholds *thresholds);

enum tb_pace tb_client_pace(const struct tb_flow *flow, const struct tb_thresholds *thresholds);

struct tb_disorder {
    uint32_t segments;
    uint32_t packets; /* of which they are a share */
};

/* The client's out-of-order segments, if they are too many for loss or copies to explain, and else
 * zeros. How many there must be for a finding is the caller's business. */
struct tb_disorder tb_unexplained_disorder(const struct tb_flow *flow,
                                           const struct tb_thresholds *thresholds);

/* Whether a client kept its window shut. */
bool tb_stalled(uint64_t zero_windows, uint64_t packets, int64_t duration_ms,
                const struct tb_thresholds *thresholds);
