/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "flow/symptom.h"

#include "elements/bits.h"
#include "elements/problems.h"
#include "stats/count.h"

#include <glib.h>
#include <netinet/in.h>

enum {
    LEAST_GAPS = 3,           /* fewer say nothing about regularity */
    OPENING_GAPS = 4,         /* a TLS handshake and the first lines of a request */
    LEAST_OUT_OF_ORDER = 10,  /* segments in one report */
    SOONEST_RETRY_US = 200000 /* no stack sends a SYN again sooner */
};

#define UNIT_NUMBER 1
#define UNIT_PERCENT 1
#define UNIT_SECONDS INT64_C(1000000)
#define UNIT_MILLISECONDS INT64_C(1000)
#define DEFAULT(key, kind, field, value, ...) .field = (value)*UNIT_##kind,
const struct tb_thresholds tb_default_thresholds = {TB_THRESHOLD_ROWS(DEFAULT)};

static const struct {
    const char *name;
    const char *symptom;
} attacks[TB_ATTACKS] = {
    [TB_ATTACK_SYN_FLOOD] = {"syn-flood", "The handshake was never completed"},
    [TB_ATTACK_SLOWLORIS] = {"slowloris", "The client sends at long, regular intervals"},
    [TB_ATTACK_SLOW_READ] = {"slow-read", "The client keeps its receive window shut"},
    [TB_ATTACK_OUT_OF_ORDER] = {"out-of-order", "Many of the client's segments are out of order"},
    [TB_ATTACK_SLOW_HANDSHAKE] = {"slow-handshake", "The SYN-ACK took longer than it used to"},
    [TB_ATTACK_ILLEGAL_FLAGS] = {"illegal-flags", "SYN came with FIN, or an unassigned bit is set"},
    [TB_ATTACK_DATA_AFTER_CLOSE] = {"data-after-close", "50 or more segments followed the close"},
    [TB_ATTACK_PORT_SCAN] = {"port-scan", "The attempt was refused"},
    [TB_ATTACK_ACK_FLOOD] = {"ack-flood", "An ACK or a RST belongs to no connection"},
    [TB_ATTACK_REFLECTION] = {"reflection", "A SYN-ACK answers no SYN"},
};

const char *tb_attack_name(enum tb_attack attack)
{
    return attacks[attack].name;
}

const char *tb_symptom_description(enum tb_attack attack)
{
    return attacks[attack].symptom;
}

bool tb_flow_is_tcp(const struct tb_flow *flow)
{
    return !tb_flow_has(flow, TB_PROTOCOL) || tb_flow_value(flow, TB_PROTOCOL) == IPPROTO_TCP;
}

bool tb_flow_from_server(const struct tb_flow *flow)
{
    if (tb_flow_has(flow, TB_BIFLOW_DIRECTION))
        return tb_flow_value(flow, TB_BIFLOW_DIRECTION) == TB_SOURCE_IS_SERVER;
    if (flow->length[TB_PACKETS][TB_REVERSE] || !tb_flow_has(flow, TB_SOURCE_PORT))
        return false;
    /* One-way records, such as nfprobe's, do not say. A server always sends ACK, and its port is in
     * a lower range than its client's: system ports, then those below the usual ephemeral ones. */
    uint64_t from = tb_flow_value(flow, TB_SOURCE_PORT);
    uint64_t to = tb_flow_value(flow, TB_DESTINATION_PORT);
    return (!tb_flow_is_tcp(flow) || (tb_flow_value(flow, TB_CONTROL_BITS) & TB_TCP_ACK)) &&
           ((from < 1024 && to >= 1024) || (from < 32768 && to >= 32768));
}

bool tb_flow_times(const struct tb_flow *flow, int64_t export_ms, int64_t *start_ms,
                   int64_t *end_ms)
{
    const uint64_t last_ms = UINT64_C(253402300799999); /* the end of the year 9999 */
    bool has_start = tb_flow_has(flow, TB_FLOW_START_MS);
    bool has_end = tb_flow_has(flow, TB_FLOW_END_MS);
    uint64_t end = has_end ? tb_flow_value(flow, TB_FLOW_END_MS) : (uint64_t)export_ms;
    uint64_t start = has_start ? tb_flow_value(flow, TB_FLOW_START_MS) : end;
    *start_ms = (int64_t)MIN(start, last_ms);
    *end_ms = (int64_t)MIN(MAX(start, end), last_ms);
    return has_start;
}

struct tb_side_facts tb_flow_sent(const struct tb_flow *flow, enum tb_direction direction)
{
    const uint64_t(*value)[2] = flow->record.value;
    return (struct tb_side_facts){.packets = value[TB_PACKETS][direction],
                                  .octets = value[TB_OCTETS][direction],
                                  .flags = value[TB_CONTROL_BITS][direction] & TB_TCP_FLAGS,
                                  .has_packets = flow->length[TB_PACKETS][direction] > 0,
                                  .has_flags = flow->length[TB_CONTROL_BITS][direction] > 0};
}

struct tb_outcome_facts tb_flow_facts(const struct tb_flow *flow)
{
    bool from_server = tb_flow_from_server(flow);
    return (struct tb_outcome_facts){
        .client = tb_flow_sent(flow, from_server ? TB_REVERSE : TB_FORWARD),
        .server = tb_flow_sent(flow, from_server ? TB_FORWARD : TB_REVERSE),
        .outcome = tb_flow_value(flow, TB_OUTCOME),
        .syn_count = from_server ? 0 : tb_flow_value(flow, TB_SYN_COUNT),
        .end_reason = tb_flow_value(flow, TB_FLOW_END_REASON),
        .tracking_bits = (uint16_t)tb_flow_value(flow, TB_TRACKING_BITS),
        .has_tracking_bits = tb_flow_has(flow, TB_TRACKING_BITS),
        .has_syn_count = !from_server && tb_flow_has(flow, TB_SYN_COUNT),
        .has_intervals = tb_flow_value(flow, TB_INTERVAL_AVERAGE) > 0,
        .ipv6 = flow->record.ipv6};
}

enum tb_outcome tb_flow_outcome(const struct tb_flow *flow)
{
    struct tb_outcome_facts facts = tb_flow_facts(flow);
    return tb_outcome_of(&facts);
}

static uint64_t packets_both_ways(const struct tb_flow *flow)
{
    return tb_sum(flow->record.value[TB_PACKETS][TB_FORWARD],
                  flow->record.value[TB_PACKETS][TB_REVERSE]);
}

uint64_t tb_copies_by_syns(uint64_t packets, uint64_t syns, uint64_t handshake_us)
{
    return syns > 1 && handshake_us < SOONEST_RETRY_US ? packets - packets / syns : 0;
}

uint64_t tb_flow_copies(const struct tb_flow *flow)
{
    /* A meter that gives the outcome leaves the count out only when it is 0. */
    if (tb_flow_has(flow, TB_COPY_COUNT) || tb_flow_has(flow, TB_OUTCOME))
        return tb_flow_value(flow, TB_COPY_COUNT);
    if (!(tb_flow_value(flow, TB_TRACKING_BITS) & TB_TRACK_ACK) ||
        !tb_flow_has(flow, TB_HANDSHAKE_RTT))
        return 0;
    return tb_copies_by_syns(packets_both_ways(flow), tb_flow_value(flow, TB_SYN_COUNT),
                             tb_flow_value(flow, TB_HANDSHAKE_RTT));
}

bool tb_flow_is_copied(const struct tb_flow *flow)
{
    return tb_many_copies(tb_flow_copies(flow), packets_both_ways(flow));
}

bool tb_left_incomplete(enum tb_outcome outcome, uint16_t client_flags)
{
    return tb_outcome_in(outcome, TB_CLASS_INCOMPLETE) ||
           (tb_outcome_in(outcome, TB_CLASS_INCOMPLETE_WITHOUT_ACK) &&
            !(client_flags & TB_TCP_ACK));
}

bool tb_sent_after_close(uint64_t tracking_bits, uint64_t client_data_segments,
                         uint64_t server_data_segments)
{
    return (tracking_bits & TB_TRACK_ROD) &&
           !((tracking_bits & TB_TRACK_RST) &&
             server_data_segments >= tb_sum(client_data_segments, TB_IN_FLIGHT));
}

bool tb_one_packet_had_syn_and_fin(const struct tb_side_facts *sent)
{
    /* Some exporters never clear the flags, so that the last ACK of an ordinary connection comes
     * with all of them. Such a connection has had PSH, and hardly ever URG. */
    uint16_t ordinary = TB_TCP_ACK | TB_TCP_PSH;
    return sent->packets == 1 && (sent->flags & TB_TCP_SYN) && (sent->flags & TB_TCP_FIN) &&
           (sent->flags & (ordinary | TB_TCP_URG)) != ordinary;
}

/* Attack tools open with a few segments at once, which alone makes the variance large. This asks
 * whether the figures are just what such gaps of nearly 0 and then even, slow ones would give. */
static bool even_after_opening(double gaps, double mean, double variance, double least_mean)
{
    for (int quick = 1; quick <= OPENING_GAPS && gaps - quick >= LEAST_GAPS; quick++) {
        double scale = gaps / (gaps - quick), slow_mean = mean * scale;
        double relative_error = (variance + mean * mean) * scale / (slow_mean * slow_mean) - 1;
        if (slow_mean >= least_mean && relative_error > -0.02 && relative_error < 0.01)
            return true;
    }
    return false;
}

/* The pace of the client's segments, whatever the server does. Sets `even` if the gaps are regular
 * even without allowing for a quick opening. */
static enum tb_pace pace_of_gaps(const struct tb_flow *flow, const struct tb_thresholds *thresholds,
                                 bool *even)
{
    double gaps = (double)tb_flow_value(flow, TB_INTERVAL_COUNT);
    double mean = (double)tb_flow_value(flow, TB_INTERVAL_AVERAGE);
    double variance = (double)tb_flow_value(flow, TB_INTERVAL_VARIANCE);
    double least_mean = (double)thresholds->slowloris_interval_us / 1e3;
    double deviation = mean * thresholds->slowloris_deviation / 100;

    *even = false;
    if (mean == 0 || !tb_flow_has(flow, TB_INTERVAL_VARIANCE) ||
        (tb_flow_has(flow, TB_INTERVAL_COUNT) && gaps < LEAST_GAPS))
        return TB_PACE_NORMAL;
    *even = mean >= least_mean && variance <= deviation * deviation;
    /* Copies add gaps of nearly 0, which would pass for a quick opening. */
    if (*even || (!tb_flow_is_copied(flow) && even_after_opening(gaps, mean, variance, least_mean)))
        return TB_PACE_SLOW_REGULAR;
    return mean >= least_mean ? TB_PACE_SLOW_UNEVEN : TB_PACE_NORMAL;
}

bool tb_server_answers(const struct tb_flow *flow, enum tb_direction server,
                       const struct tb_thresholds *thresholds)
{
    /* Data from the server at the start may be TLS or a banner, and at the end an error page. */
    uint64_t flags = flow->record.value[TB_CONTROL_BITS][server];
    if ((flags & TB_TCP_PSH) && !(flags & (TB_TCP_SYN | TB_TCP_FIN | TB_TCP_RST)))
        return true;

    /* The server sent far more than ACKs and an error page, and it was not a TLS handshake, since
     * the client's gaps have no quick opening. */
    uint64_t octets = flow->record.value[TB_OCTETS][server];
    bool even;
    pace_of_gaps(flow, thresholds, &even);
    return even && octets > 2000 && octets / 300 > flow->record.value[TB_PACKETS][server];
}

/* Some stacks' keep-alives carry one octet, and so count as data at perfect intervals. */
static bool only_keeps_alive(const struct tb_flow *flow)
{
    enum {
        TIMESTAMPS = 12
    };
    uint64_t packets = tb_flow_value(flow, TB_PACKETS), octets = tb_flow_value(flow, TB_OCTETS);
    uint64_t size = flow->record.ipv6 ? 61 : 41;
    return tb_flow_value(flow, TB_CONTROL_BITS) == TB_TCP_ACK && packets > 0 &&
           (octets == packets * size || octets == packets * (size + TIMESTAMPS));
}

enum tb_pace tb_client_pace(const struct tb_flow *flow, const struct tb_thresholds *thresholds)
{
    bool even;
    if ((tb_flow_value(flow, TB_DIALOGUE_BITS) & TB_DIALOGUE_ANSWERED) ||
        tb_server_answers(flow, TB_REVERSE, thresholds) || only_keeps_alive(flow))
        return TB_PACE_ANSWERED;
    return pace_of_gaps(flow, thresholds, &even);
}

static struct tb_disorder disorder_if(bool condition, uint64_t segments, uint64_t packets)
{
    packets = MIN(packets, UINT32_MAX);
    return condition ? (struct tb_disorder){(uint32_t)MIN(segments, packets), (uint32_t)packets}
                     : (struct tb_disorder){0};
}

/* The meter misses copies that come late. But a mirror port copies the SYN too, so a single SYN
 * rules them out. */
static bool may_hold_copies(const struct tb_flow *flow)
{
    return tb_flow_is_copied(flow) || tb_flow_value(flow, TB_SYN_COUNT) != 1;
}

struct tb_disorder tb_unexplained_disorder(const struct tb_flow *flow,
                                           const struct tb_thresholds *thresholds)
{
    uint64_t packets = tb_flow_value(flow, TB_PACKETS);
    uint64_t segments = MIN(tb_flow_value(flow, TB_OUT_OF_ORDER), packets);
    uint64_t least = MIN(LEAST_OUT_OF_ORDER, thresholds->out_of_order_segments);
    double share = tb_percent(segments, packets);
    bool many = segments >= thresholds->out_of_order_segments;
    bool nearly_all = share >= thresholds->out_of_order_repeat_share;
    if (segments < least || share < thresholds->out_of_order_share ||
        (tb_flow_value(flow, TB_PROBLEM_BITS) & TB_PROBLEM_BIT(TB_PROBLEM_MTU_BLACK_HOLE)))
        return (struct tb_disorder){0};
    /* The draft's records do not tell repeats apart. Capturing everything twice makes up to half
     * the packets repeats. */
    if (!tb_flow_has(flow, TB_RETRANSMITS))
        return disorder_if(many || nearly_all, segments, packets);

    /* In an outage each connection repeats a dozen segments, which is no attack. */
    uint64_t repeats = MIN(tb_flow_value(flow, TB_RETRANSMITS), segments);
    uint64_t late = segments - repeats;
    if (nearly_all && (many || late >= least) && !may_hold_copies(flow))
        return disorder_if(true, segments, packets);

    /* A segment that is held back on purpose looks like a repair. But TCP stalls in timeouts long
     * before a path loses as much as out-of-order-repair-share. */
    uint64_t first_seen = packets - repeats;
    uint64_t reordered = late - MIN(tb_flow_value(flow, TB_REPAIRS), late);
    bool beyond_loss = tb_percent(late, first_seen) >= thresholds->out_of_order_repair_share;
    uint64_t counted = beyond_loss ? late : reordered;
    return disorder_if(counted >= least &&
                           tb_percent(counted, first_seen) >= thresholds->out_of_order_share,
                       counted, first_seen);
}

bool tb_stalled(uint64_t zero_windows, uint64_t packets, int64_t duration_ms,
                const struct tb_thresholds *thresholds)
{
    return zero_windows >= thresholds->slow_read_zero_windows &&
           100 * (double)zero_windows >= thresholds->slow_read_share * (double)packets &&
           duration_ms >= thresholds->slow_read_duration_us / 1000;
}

static bool report_stalled(const struct tb_flow *flow, const struct tb_thresholds *thresholds)
{
    int64_t duration_ms = INT64_MAX;
    if (tb_flow_has(flow, TB_FLOW_START_MS) && tb_flow_has(flow, TB_FLOW_END_MS))
        duration_ms =
            (int64_t)(tb_flow_value(flow, TB_FLOW_END_MS) - tb_flow_value(flow, TB_FLOW_START_MS));
    uint64_t copies = tb_flow_copies(flow), packets = packets_both_ways(flow);
    return tb_stalled(tb_without_copies(tb_flow_value(flow, TB_ZERO_WINDOWS), copies, packets),
                      tb_without_copies(tb_flow_value(flow, TB_PACKETS), copies, packets),
                      duration_ms, thresholds);
}

static unsigned handshake_symptom(const struct tb_flow *flow)
{
    uint16_t flags = (uint16_t)tb_flow_value(flow, TB_CONTROL_BITS);
    /* Without the meter's outcome, it takes the tracking bits and the report that holds the SYN:
     * for a later report, an earlier one may have held the ACK. */
    if (!tb_flow_has(flow, TB_OUTCOME) &&
        (!tb_flow_has(flow, TB_TRACKING_BITS) ||
         (tb_flow_has(flow, TB_CONTROL_BITS) && !(flags & TB_TCP_SYN))))
        return 0;
    enum tb_outcome outcome = tb_flow_outcome(flow);
    if (tb_left_incomplete(outcome, flags))
        return 1u << TB_ATTACK_SYN_FLOOD;
    return tb_turned_away(outcome) ? 1u << TB_ATTACK_PORT_SCAN : 0;
}

unsigned tb_symptoms(const struct tb_flow *flow, const struct tb_thresholds *thresholds)
{
    if (!tb_flow_is_tcp(flow))
        return 0;
    const uint64_t *flags = flow->record.value[TB_CONTROL_BITS];
    uint64_t bits = tb_flow_value(flow, TB_TRACKING_BITS);
    const uint64_t *data_segments = flow->record.value[TB_DATA_SEGMENTS];
    unsigned symptoms = 0;

    if ((flags[TB_FORWARD] | flags[TB_REVERSE]) & TB_TCP_UNASSIGNED)
        symptoms |= 1u << TB_ATTACK_ILLEGAL_FLAGS;
    for (enum tb_direction direction = TB_FORWARD; direction <= TB_REVERSE; direction++) {
        struct tb_side_facts sent = tb_flow_sent(flow, direction);
        if (!tb_flow_has(flow, TB_TRACKING_BITS) && tb_one_packet_had_syn_and_fin(&sent))
            symptoms |= 1u << TB_ATTACK_ILLEGAL_FLAGS;
    }
    if (tb_flow_from_server(flow)) /* the rest shows in the client's record */
        return symptoms;

    if (bits & TB_TRACK_ERR)
        symptoms |= 1u << TB_ATTACK_ILLEGAL_FLAGS;
    if (tb_sent_after_close(bits, data_segments[TB_FORWARD], data_segments[TB_REVERSE]) &&
        !tb_flow_is_copied(flow))
        symptoms |= 1u << TB_ATTACK_DATA_AFTER_CLOSE;
    if (tb_client_pace(flow, thresholds) == TB_PACE_SLOW_REGULAR)
        symptoms |= 1u << TB_ATTACK_SLOWLORIS;
    if (report_stalled(flow, thresholds))
        symptoms |= 1u << TB_ATTACK_SLOW_READ;
    if (tb_unexplained_disorder(flow, thresholds).segments >= thresholds->out_of_order_segments)
        symptoms |= 1u << TB_ATTACK_OUT_OF_ORDER;
    return symptoms | handshake_symptom(flow);
}
