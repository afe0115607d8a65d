/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/pairing.h"

#include "elements/bits.h"

enum {
    LONGEST_SILENCE_MS = 3600 * 1000, /* within one connection */
    LONGEST_BACKOFF_MS = 130 * 1000,  /* between two SYNs of one attempt */
    CLOCK_SLACK_MS = 1000,            /* between two routers that saw the same packets */
    FRAGMENT_PACKETS = 2
};

enum role {
    ROLE_UNKNOWN,
    ROLE_CLIENT,
    ROLE_SERVER
};

/* What one end sent, by one record or by several together. */
struct stretch {
    struct tb_side_facts sent;
    struct tb_profile *profile; /* NULL if there is no record */
    int64_t start_ms;
    int64_t end_ms;
    float one_in;
    uint32_t interface;
    uint8_t role; /* if the record says */
    uint8_t end_reason;
    bool has_times;
    bool syn_with_fin;
};

/* One direction of a record. */
struct half {
    struct tb_endpoint ends[2]; /* the lesser first, so that both directions sort together */
    struct stretch stretch;
    uint64_t sequence;
    uint8_t sender; /* which of the ends */
};

struct pair {
    struct tb_endpoint ends[2];
    struct stretch from[2];
    uint64_t sequence;
    struct tb_profile *profile; /* of its first record */
    unsigned first;             /* the end whose record came first */
};

struct tb_pairing {
    const struct tb_port_set *server_ports;
    struct tb_sorter *halves;
    tb_paired_fn *take;
    void *context;
};

static bool has(const struct stretch *stretch, uint16_t flags)
{
    return stretch->sent.flags & flags;
}

/* Times are often coarse. Of records that start together, a lone SYN must come first, and then the
 * others with SYN, or an answer would be joined to the previous connection on its ports. */
static int handshake_rank(const struct stretch *stretch)
{
    return has(stretch, TB_TCP_SYN) ? has(stretch, TB_TCP_ACK) : 2;
}

static int compare_contents(const struct half *a, const struct half *b)
{
    int order = memcmp(a->ends, b->ends, sizeof a->ends);
    if (order)
        return order;
    TB_ORDER_BY(a->stretch.start_ms, b->stretch.start_ms);
    TB_ORDER_BY(handshake_rank(&a->stretch), handshake_rank(&b->stretch));
    TB_ORDER_BY(a->sender, b->sender);
    TB_ORDER_BY(a->stretch.end_ms, b->stretch.end_ms);
    TB_ORDER_BY(a->stretch.sent.flags, b->stretch.sent.flags);
    TB_ORDER_BY(a->stretch.sent.packets, b->stretch.sent.packets);
    return 0;
}

static int compare_halves(const void *a, const void *b)
{
    const struct half *first = a, *second = b;
    int order = compare_contents(first, second);
    if (order)
        return order;
    TB_ORDER_BY(first->sequence, second->sequence);
    return 0;
}

struct tb_pairing *tb_pairing_new(const struct tb_port_set *server_ports,
                                  struct tb_scratch *scratch)
{
    struct tb_pairing *pairing = g_new0(struct tb_pairing, 1);
    pairing->server_ports = server_ports;
    pairing->halves = tb_sorter_new(sizeof(struct half), compare_halves, scratch);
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

static enum role role_of(const struct tb_flow *flow, enum tb_direction direction)
{
    uint64_t source = tb_flow_value(flow, TB_BIFLOW_DIRECTION);
    if (source != TB_SOURCE_IS_CLIENT && source != TB_SOURCE_IS_SERVER)
        return ROLE_UNKNOWN;
    return (source == TB_SOURCE_IS_CLIENT) == (direction == TB_FORWARD) ? ROLE_CLIENT : ROLE_SERVER;
}

void tb_pairing_add(struct tb_pairing *pairing, const struct tb_flow *flow,
                    const struct tb_provenance *provenance, uint64_t sequence)
{
    struct tb_endpoint ends[2] = {tb_endpoint_of(&flow->record, false),
                                  tb_endpoint_of(&flow->record, true)};
    unsigned source = tb_endpoint_compare(&ends[0], &ends[1]) > 0;
    for (enum tb_direction direction = TB_FORWARD; direction <= TB_REVERSE; direction++) {
        struct tb_side_facts sent = tb_flow_sent(flow, direction);
        if (sent.packets == 0 && sent.flags == 0 && (direction == TB_REVERSE || sent.has_packets))
            continue;
        struct half half;
        struct stretch *stretch = &half.stretch;
        memset(&half, 0, sizeof half); /* the sorter writes the padding to its file too */
        half.ends[source] = ends[0];
        half.ends[!source] = ends[1];
        half.sender = (uint8_t)(source ^ direction);
        half.sequence = sequence;
        stretch->sent = sent;
        stretch->sent.has_flags = flags_are_credible(&sent);
        stretch->sent.flags = stretch->sent.has_flags ? sent.flags : 0;
        stretch->profile = provenance->profile;
        stretch->has_times =
            tb_flow_times(flow, provenance->export_ms, &stretch->start_ms, &stretch->end_ms);
        stretch->one_in = (float)MIN(provenance->one_in, TB_HIGHEST_ONE_IN);
        if (direction == TB_FORWARD)
            stretch->interface = (uint32_t)tb_flow_value(flow, TB_INTERFACE);
        stretch->role = (uint8_t)role_of(flow, direction);
        stretch->end_reason = (uint8_t)MIN(tb_flow_value(flow, TB_FLOW_END_REASON), UINT8_MAX);
        stretch->syn_with_fin = tb_one_packet_had_syn_and_fin(&sent);
        tb_sorter_add(pairing->halves, &half);
    }
}

static const struct stretch *latest(const struct pair *pair)
{
    return &pair->from[!pair->from[0].profile || pair->from[1].end_ms > pair->from[0].end_ms];
}

static bool belongs_to(const struct pair *pair, const struct half *half)
{
    const struct stretch *next = &half->stretch, *earlier = &pair->from[half->sender];
    int64_t silence_ms = next->start_ms - latest(pair)->end_ms;
    if (memcmp(pair->ends, half->ends, sizeof pair->ends) != 0)
        return false;
    if (!has(next, TB_TCP_SYN))
        return silence_ms <= LONGEST_SILENCE_MS;
    /* A SYN after a FIN or a RST uses the ports anew. */
    bool ended = has(&pair->from[0], TB_TCP_FIN | TB_TCP_RST) ||
                 has(&pair->from[1], TB_TCP_FIN | TB_TCP_RST);
    return silence_ms <= LONGEST_BACKOFF_MS &&
           !(ended && earlier->profile && next->start_ms > earlier->end_ms + CLOCK_SLACK_MS);
}

static void extend(struct stretch *sum, const struct stretch *more)
{
    if (!sum->profile) {
        *sum = *more;
        return;
    }
    struct tb_side_facts before = sum->sent;
    tb_side_facts_add(&sum->sent, &more->sent);
    if (more->profile != sum->profile && more->start_ms <= sum->start_ms + CLOCK_SLACK_MS) {
        /* Another router on the path counted the same packets. */
        sum->sent.packets = MAX(before.packets, more->sent.packets);
        sum->sent.octets = MAX(before.octets, more->sent.octets);
    }
    sum->end_ms = MAX(sum->end_ms, more->end_ms);
    sum->end_reason = more->end_reason;
    /* An exporter that never clears the flags repeats SYN and FIN with the last ACK. */
    sum->syn_with_fin |=
        more->syn_with_fin && !((before.flags & TB_TCP_FIN) && has(more, TB_TCP_ACK));
}

typedef void pair_fn(const struct tb_pairing *pairing, const struct pair *pair);

static uint64_t for_each_pair(const struct tb_pairing *pairing, pair_fn *visit)
{
    struct half previous = {0};
    struct pair pair = {0};
    uint64_t repeats = 0;
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(pairing->halves);
    for (const struct half *half; (half = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        bool begun = pair.profile;
        if (begun && half->stretch.has_times && !half->stretch.profile->sends_samples &&
            compare_contents(&previous, half) == 0) {
            repeats++;
            continue;
        }
        if (!begun || !belongs_to(&pair, half)) {
            if (begun)
                visit(pairing, &pair);
            pair = (struct pair){.ends = {half->ends[0], half->ends[1]},
                                 .sequence = half->sequence,
                                 .profile = half->stretch.profile,
                                 .first = half->sender};
        }
        extend(&pair.from[half->sender], &half->stretch);
        previous = *half;
    }
    if (pair.profile)
        visit(pairing, &pair);
    tb_sort_cursor_free(cursor);
    return repeats;
}

static bool is_whole(const struct stretch *stretch)
{
    return has(stretch, TB_TCP_SYN) && has(stretch, TB_TCP_ACK) &&
           (has(stretch, TB_TCP_PSH | TB_TCP_FIN) || stretch->sent.packets > FRAGMENT_PACKETS);
}

static void add_to_profile(const struct tb_pairing *pairing, const struct pair *pair)
{
    (void)pairing;
    const struct stretch *first = &pair->from[pair->first], *second = &pair->from[!pair->first];
    uint16_t flags = first->sent.flags | second->sent.flags;
    if (is_whole(first) || is_whole(second)) {
        pair->profile->whole++;
        pair->profile->one_sided += !second->profile;
    } else if ((flags & (TB_TCP_SYN | TB_TCP_ACK)) == TB_TCP_ACK && first->sent.has_packets &&
               tb_sum(first->sent.packets, second->sent.packets) <= FRAGMENT_PACKETS) {
        /* Keep-alives come as a probe and its answer, and a scan's RSTs follow its probes. */
        pair->profile->fragments += !second->profile;
    }
}

/* Only a client sends a SYN without ACK, or the FIN of a scan. */
static bool opens(const struct stretch *stretch)
{
    return stretch->sent.has_flags && !has(stretch, TB_TCP_ACK) &&
           (has(stretch, TB_TCP_SYN) || !has(stretch, TB_TCP_RST));
}

static bool is_server_port(const struct tb_pairing *pairing, const struct tb_endpoint *end)
{
    return pairing->server_ports &&
           tb_port_set_has(pairing->server_ports, (uint16_t)tb_endpoint_port(end));
}

/* Which of the ends is the client. The first sign that decides counts. */
static unsigned client_of(const struct tb_pairing *pairing, const struct pair *pair)
{
    const struct stretch *from = pair->from;
    unsigned first = pair->first;
    if (from[first].role != ROLE_UNKNOWN)
        return from[first].role == ROLE_CLIENT ? first : !first;
    if (opens(&from[0]) != opens(&from[1]))
        return opens(&from[1]);
    if (is_server_port(pairing, &pair->ends[0]) != is_server_port(pairing, &pair->ends[1]))
        return is_server_port(pairing, &pair->ends[0]);
    if (has(&from[0], TB_TCP_SYN) && has(&from[1], TB_TCP_SYN) && from[0].has_times &&
        from[0].start_ms != from[1].start_ms)
        return first;
    unsigned ports[2] = {tb_endpoint_port(&pair->ends[0]), tb_endpoint_port(&pair->ends[1])};
    return ports[0] == ports[1] ? first : ports[1] > ports[0];
}

/* Without a record, a side was silent only if the exporter would have shown its packets. */
static struct tb_side_facts facts_of(const struct stretch *stretch, bool would_show)
{
    return stretch->profile
               ? stretch->sent
               : (struct tb_side_facts){.has_packets = would_show, .has_flags = would_show};
}

static void hand_out(const struct tb_pairing *pairing, const struct pair *pair)
{
    unsigned end = client_of(pairing, pair);
    const struct stretch *client = &pair->from[end], *server = &pair->from[!end];
    const struct stretch *first = &pair->from[pair->first];
    double one_in =
        first->one_in > 0 ? first->one_in : MIN(pair->profile->one_in, TB_HIGHEST_ONE_IN);
    bool sampled = one_in > 1 || (one_in == 0 && tb_profile_looks_sampled(pair->profile));
    bool would_show = !sampled && !tb_profile_is_one_way(pair->profile);

    struct tb_summary connection;
    memset(&connection, 0, sizeof connection);
    connection.service = pair->ends[!end];
    connection.client = pair->ends[end];
    connection.interface = client->interface;
    connection.exporter = pair->profile;
    connection.start_ms = first->start_ms;
    connection.end_ms = latest(pair)->end_ms;
    connection.sequence = pair->sequence;
    connection.from_client = facts_of(client, would_show);
    connection.from_server = facts_of(server, would_show);
    connection.one_in = sampled ? (float)MAX(one_in, 1) : 0;
    connection.end_reason = latest(pair)->end_reason;
    connection.has_times = first->has_times;
    connection.identified = connection.plain = true;
    connection.packets_sampled = sampled;
    connection.attempt = has(client, TB_TCP_SYN);
    connection.syn_with_fin = client->syn_with_fin || server->syn_with_fin;
    pairing->take(pairing->context, &connection);
}

uint64_t tb_pairing_finish(struct tb_pairing *pairing, tb_paired_fn *take, void *context)
{
    pairing->take = take;
    pairing->context = context;
    for_each_pair(pairing, add_to_profile);
    return for_each_pair(pairing, hand_out);
}
