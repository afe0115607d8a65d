/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/pairing.h"

#include "connections/nat.h"
#include "connections/pair.h"
#include "elements/bits.h"

enum {
    LONGEST_BACKOFF_MS = 130 * 1000 /* between two SYNs of one attempt */
};

struct tb_pairing {
    const struct tb_port_set *server_ports;
    struct tb_scratch *scratch;
    struct tb_sorter *halves;
    bool has_nat;
    tb_paired_fn *take;
    void *context;
};

/* Times are often coarse. Of records that start together, a lone SYN must come first, and then the
 * others with SYN, or an answer would be joined to the previous connection on its ports. */
static int handshake_rank(const struct tb_sent *sent)
{
    return tb_sent_has(sent, TB_TCP_SYN) ? tb_sent_has(sent, TB_TCP_ACK) : 2;
}

static int compare_contents(const struct tb_half *a, const struct tb_half *b)
{
    int order = memcmp(a->ends, b->ends, sizeof a->ends);
    if (order)
        return order;
    TB_ORDER_BY(a->sent.start_ms, b->sent.start_ms);
    TB_ORDER_BY(handshake_rank(&a->sent), handshake_rank(&b->sent));
    /* Then the likelier client, whose record tells best what a NAT did. */
    TB_ORDER_BY(tb_endpoint_port(&b->ends[b->sender]), tb_endpoint_port(&a->ends[a->sender]));
    TB_ORDER_BY(a->sender, b->sender);
    TB_ORDER_BY(a->sent.event, b->sent.event);
    TB_ORDER_BY(a->sent.drop, b->sent.drop);
    TB_ORDER_BY(a->sent.end_ms, b->sent.end_ms);
    TB_ORDER_BY(a->sent.facts.flags, b->sent.facts.flags);
    TB_ORDER_BY(a->sent.facts.packets, b->sent.facts.packets);
    return 0;
}

static int compare_halves(const void *a, const void *b)
{
    const struct tb_half *first = a, *second = b;
    int order = compare_contents(first, second);
    if (order)
        return order;
    TB_ORDER_BY(first->sequence, second->sequence);
    return 0;
}

static struct tb_sorter *new_halves(struct tb_scratch *scratch)
{
    return tb_sorter_new_sparse(sizeof(struct tb_half), offsetof(struct tb_half, real),
                                compare_halves, scratch);
}

struct tb_pairing *tb_pairing_new(const struct tb_port_set *server_ports,
                                  struct tb_scratch *scratch)
{
    struct tb_pairing *pairing = g_new0(struct tb_pairing, 1);
    pairing->server_ports = server_ports;
    pairing->scratch = scratch;
    pairing->halves = new_halves(scratch);
    return pairing;
}

void tb_pairing_free(struct tb_pairing *pairing)
{
    tb_sorter_free(pairing->halves);
    g_free(pairing);
}

/* Hardware that does not look at flags sends 0. Other exporters send only the first packet's, or
 * leave out ACK, which shows as no ACK in a row of packets of different sizes. */
static bool flags_are_credible(const struct tb_side_facts *sent)
{
    enum {
        MOST_OF_ONE_TRY = 3 /* a SYN, its retry and a RST differ in size too */
    };
    bool varied = sent->packets > MOST_OF_ONE_TRY && sent->octets % sent->packets != 0;
    bool without_ack = !(sent->flags & (TB_TCP_ACK | TB_TCP_RST));
    return sent->flags != 0 && !(without_ack && varied);
}

static enum tb_role role_of(const struct tb_flow *flow, enum tb_direction direction)
{
    uint64_t source = tb_flow_value(flow, TB_BIFLOW_DIRECTION);
    if (source != TB_SOURCE_IS_CLIENT && source != TB_SOURCE_IS_SERVER)
        return TB_ROLE_UNKNOWN;
    return (source == TB_SOURCE_IS_CLIENT) == (direction == TB_FORWARD) ? TB_ROLE_CLIENT
                                                                        : TB_ROLE_SERVER;
}

static void take_direction(struct tb_sent *sent, const struct tb_flow *flow,
                           enum tb_direction direction, const struct tb_provenance *provenance)
{
    struct tb_side_facts facts = tb_flow_sent(flow, direction);
    sent->facts = facts;
    sent->facts.has_flags = flags_are_credible(&facts);
    sent->facts.flags = sent->facts.has_flags ? facts.flags : 0;
    sent->profile = provenance->profile;
    sent->has_times = tb_flow_times(flow, provenance->export_ms, &sent->start_ms, &sent->end_ms);
    sent->one_in = (float)MIN(provenance->one_in, TB_HIGHEST_ONE_IN);
    sent->role = (uint8_t)role_of(flow, direction);
    sent->end_reason = (uint8_t)MIN(tb_flow_value(flow, TB_FLOW_END_REASON), UINT8_MAX);
    sent->syn_with_fin = tb_one_packet_had_syn_and_fin(&facts);
    sent->acked = (facts.flags & (TB_TCP_SYN | TB_TCP_ACK | TB_TCP_RST)) == TB_TCP_ACK;
    sent->forwarded = !flow->device.drop;
    sent->is_biflow = flow->length[TB_PACKETS][TB_REVERSE] || flow->length[TB_OCTETS][TB_REVERSE];
    if (direction == TB_REVERSE)
        return;
    sent->interface = (uint32_t)tb_flow_value(flow, TB_INTERFACE);
    sent->out_packets = flow->device.out_packets;
    sent->out_octets = flow->device.out_octets;
    sent->event = flow->device.event;
    sent->drop = flow->device.drop;
    if (sent->drop) /* a firewall does not count the packet that it denies */
        sent->facts.packets = MAX(facts.packets, 1);
    sent->holds_flags = sent->is_biflow && !flow->length[TB_CONTROL_BITS][TB_REVERSE];
}

static bool says_something(const struct tb_flow *flow, enum tb_direction direction)
{
    struct tb_side_facts sent = tb_flow_sent(flow, direction);
    if (sent.packets > 0 || sent.flags != 0)
        return true;
    if (direction == TB_REVERSE)
        return !sent.has_packets && sent.octets > 0;
    return !sent.has_packets || flow->device.event || flow->device.drop;
}

bool tb_pairing_add(struct tb_pairing *pairing, const struct tb_flow *flow,
                    const struct tb_provenance *provenance, uint64_t sequence)
{
    struct tb_endpoint ends[2] = {tb_endpoint_of(&flow->record, false),
                                  tb_endpoint_of(&flow->record, true)};
    bool added = false;
    for (enum tb_direction direction = TB_FORWARD; direction <= TB_REVERSE; direction++) {
        if (!says_something(flow, direction))
            continue;
        struct tb_half half, alias;
        memset(&half, 0, sizeof half); /* the sorter writes the padding to its file too */
        unsigned source = tb_half_set_ends(&half, &ends[0], &ends[1]);
        half.sender = (uint8_t)(source ^ direction);
        half.sequence = sequence;
        half.is_second = added;
        take_direction(&half.sent, flow, direction, provenance);
        if (tb_nat_note(&half, source, &flow->device, &alias) && !added) {
            tb_sorter_add(pairing->halves, &alias);
            pairing->has_nat = true;
        }
        tb_sorter_add(pairing->halves, &half);
        added = true;
    }
    return added;
}

static bool has_ended(const struct tb_sent *sent)
{
    return tb_sent_has(sent, TB_TCP_FIN | TB_TCP_RST) || sent->event == TB_SESSION_DELETED;
}

static bool belongs_to(const struct tb_pair *pair, const struct tb_half *half)
{
    const struct tb_sent *next = &half->sent, *earlier = &pair->from[half->sender];
    int64_t silence_ms = next->start_ms - tb_pair_latest(pair)->end_ms;
    if (memcmp(pair->ends, half->ends, sizeof pair->ends) != 0)
        return false;
    /* A session lasts until it is deleted, however silent it is. */
    if (next->event > TB_SESSION_CREATED && earlier->event && earlier->event != TB_SESSION_DELETED)
        return true;
    bool begins =
        tb_sent_has(next, TB_TCP_SYN) || (!next->facts.has_flags && (next->event || next->drop));
    if (!begins)
        return silence_ms <= TB_LONGEST_SILENCE_MS;
    /* A SYN after a FIN or a RST uses the ports anew. */
    bool ended = has_ended(&pair->from[0]) || has_ended(&pair->from[1]);
    return silence_ms <= LONGEST_BACKOFF_MS &&
           !(ended && earlier->profile && next->start_ms > earlier->end_ms + TB_CLOCK_SLACK_MS);
}

/* Whether a session went on, in a record without flags, after the one that has its first packet. */
static bool outdates_flags(const struct tb_sent *later, const struct tb_sent *created)
{
    return created->event == TB_SESSION_CREATED && later->event != TB_SESSION_CREATED &&
           !later->facts.has_flags && later->facts.packets != 1;
}

static void extend(struct tb_sent *sum, const struct tb_sent *more)
{
    if (!sum->profile) {
        *sum = *more;
        return;
    }
    struct tb_side_facts before = sum->facts;
    bool outdated = outdates_flags(more, sum) || outdates_flags(sum, more);
    tb_side_facts_add(&sum->facts, &more->facts);
    /* Another router on the path counted the same packets, or a session's first is in both. */
    if ((more->profile != sum->profile && more->start_ms <= sum->start_ms + TB_CLOCK_SLACK_MS) ||
        sum->event == TB_SESSION_CREATED || more->event == TB_SESSION_CREATED) {
        sum->facts.packets = MAX(before.packets, more->facts.packets);
        sum->facts.octets = MAX(before.octets, more->facts.octets);
    }
    if (outdated) {
        sum->facts.flags = 0;
        sum->facts.has_flags = false;
    }
    sum->out_packets = tb_sum(sum->out_packets, more->out_packets);
    sum->out_octets = tb_sum(sum->out_octets, more->out_octets);
    sum->end_ms = MAX(sum->end_ms, more->end_ms);
    sum->end_reason = more->end_reason;
    /* An ordinary record beside that of the creation tells how the session went on. */
    if ((sum->event | more->event) == TB_SESSION_CREATED && sum->event != more->event)
        sum->event = TB_SESSION_UPDATED;
    sum->event = MAX(sum->event, more->event);
    sum->drop = more->drop ? more->drop : sum->drop;
    sum->acked |= more->acked;
    sum->forwarded |= more->forwarded;
    sum->is_biflow |= more->is_biflow;
    sum->holds_flags |= more->holds_flags;
    /* An exporter that never clears the flags repeats SYN and FIN with the last ACK. */
    sum->syn_with_fin |=
        more->syn_with_fin && !((before.flags & TB_TCP_FIN) && tb_sent_has(more, TB_TCP_ACK));
}

typedef void pair_fn(const struct tb_pairing *pairing, const struct tb_pair *pair);

static uint64_t for_each_pair(const struct tb_pairing *pairing, pair_fn *visit)
{
    struct tb_half previous = {0};
    struct tb_pair pair = {0};
    uint64_t repeats = 0;
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(pairing->halves);
    for (const struct tb_half *half; (half = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        bool begun = pair.profile;
        if (begun && half->sent.has_times && !half->sent.profile->sends_samples &&
            compare_contents(&previous, half) == 0) {
            repeats += !half->is_second;
            continue;
        }
        if (!begun || !belongs_to(&pair, half)) {
            if (begun)
                visit(pairing, &pair);
            pair = (struct tb_pair){.ends = {half->ends[0], half->ends[1]},
                                    .sequence = half->sequence,
                                    .profile = half->sent.profile,
                                    .first = half->sender};
        }
        extend(&pair.from[half->sender], &half->sent);
        previous = *half;
    }
    if (pair.profile)
        visit(pairing, &pair);
    tb_sort_cursor_free(cursor);
    return repeats;
}

static void add_to_profile(const struct tb_pairing *pairing, const struct tb_pair *pair)
{
    (void)pairing;
    tb_pair_add_to_profile(pair);
}

static void hand_out(const struct tb_pairing *pairing, const struct tb_pair *pair)
{
    struct tb_summary connection;
    tb_pair_sum_up(pair, pairing->server_ports, &connection);
    pairing->take(pairing->context, &connection);
}

uint64_t tb_pairing_finish(struct tb_pairing *pairing, tb_paired_fn *take, void *context)
{
    if (pairing->has_nat) {
        struct tb_sorter *resolved = new_halves(pairing->scratch);
        tb_nat_resolve(pairing->halves, resolved);
        tb_sorter_free(pairing->halves);
        pairing->halves = resolved;
    }
    pairing->take = take;
    pairing->context = context;
    for_each_pair(pairing, add_to_profile);
    return for_each_pair(pairing, hand_out);
}
