/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/pair.h"

#include "elements/bits.h"

enum {
    FRAGMENT_PACKETS = 2,
    SYSTEM_PORTS = 1024,
    SYN_ACK = TB_TCP_SYN | TB_TCP_ACK,
    RST_ACK = TB_TCP_RST | TB_TCP_ACK
};

static unsigned port_of(const struct tb_pair *pair, unsigned end)
{
    return tb_endpoint_port(&pair->ends[end]);
}

static bool has_ipv6(const struct tb_pair *pair)
{
    return pair->ends[1].version == 6;
}

static bool went_past_handshake(const struct tb_pair *pair, const struct tb_side_facts *sent)
{
    return (sent->flags & TB_TCP_FIN) || tb_sent_payload(sent, has_ipv6(pair));
}

/* A SYN-ACK that is sent again and again makes packets of one size. */
static bool is_whole(const struct tb_pair *pair, const struct tb_side_facts *sent)
{
    return (sent->flags & SYN_ACK) == SYN_ACK &&
           (went_past_handshake(pair, sent) ||
            (sent->packets > FRAGMENT_PACKETS && sent->octets % sent->packets != 0));
}

/* Whether all that its only record has is SYN and ACK. */
static bool is_lone_synack(const struct tb_pair *pair)
{
    const struct tb_side_facts *sent = &pair->from[pair->first].facts;
    return !pair->from[!pair->first].profile && (sent->flags & TB_TCP_TELLING) == SYN_ACK &&
           !went_past_handshake(pair, sent);
}

static void count_fragment(const struct tb_pair *pair, const struct tb_side_facts *sent)
{
    struct tb_profile *profile = pair->profile;
    if (!sent->has_packets || sent->packets > FRAGMENT_PACKETS)
        return;
    if ((sent->flags & SYN_ACK) == TB_TCP_ACK) {
        profile->fragments++;
        profile->data_fragments += went_past_handshake(pair, sent);
    }
    profile->lone_syns += (sent->flags & SYN_ACK) == TB_TCP_SYN;
}

void tb_pair_add_to_profile(const struct tb_pair *pair)
{
    struct tb_profile *profile = pair->profile;
    const struct tb_sent *first = &pair->from[pair->first], *second = &pair->from[!pair->first];
    if (first->event == TB_SESSION_CREATED || !first->forwarded)
        return;
    bool answered = second->profile;
    profile->two_sided += answered;
    if (!answered && first->facts.packets > 0 && first->out_packets > 0 &&
        (first->out_packets != first->facts.packets || first->out_octets != first->facts.octets)) {
        profile->other_counts_out++;
        answered = true;
    }
    if (is_lone_synack(pair) && first->facts.packets == 1) {
        profile->lone_synacks++;
        profile->synacks_to_lower_port +=
            port_of(pair, pair->first) > MAX(port_of(pair, !pair->first), SYSTEM_PORTS - 1);
    }
    if (is_whole(pair, &first->facts) || is_whole(pair, &second->facts)) {
        profile->whole++;
        profile->one_sided += !answered;
    } else if (!answered) {
        /* Keep-alives come as a probe and its answer, and a scan's RSTs follow its probes. */
        count_fragment(pair, &first->facts);
    }
}

/* Only a client sends a SYN without ACK, or the FIN of a scan. */
static bool opens(const struct tb_sent *sent)
{
    return sent->facts.has_flags && !tb_sent_has(sent, TB_TCP_ACK) &&
           (tb_sent_has(sent, TB_TCP_SYN) || !tb_sent_has(sent, TB_TCP_RST));
}

/* A firewall or a NAT names a session, or one that it denies, after its first packet. */
static bool begins_session(const struct tb_sent *sent)
{
    return !sent->facts.has_flags &&
           (sent->event || (sent->drop != TB_NOT_DROPPED && sent->drop < TB_DROP_ROUTER));
}

/* Whether the pair's only record has the answers in its elements 23 and 24. */
static bool has_answers_as_out(const struct tb_pair *pair)
{
    return !pair->from[!pair->first].profile && pair->from[pair->first].out_packets > 0 &&
           tb_profile_merges_directions(pair->profile);
}

static bool is_server_port(const struct tb_port_set *server_ports, unsigned port)
{
    return server_ports && tb_port_set_has(server_ports, (uint16_t)port);
}

/* Which of the ends is the client. The first sign that decides counts. */
static unsigned client_of(const struct tb_pair *pair, const struct tb_port_set *server_ports,
                          bool sampled)
{
    const struct tb_sent *from = pair->from;
    unsigned first = pair->first, ports[2] = {port_of(pair, 0), port_of(pair, 1)};
    if (from[first].role != TB_ROLE_UNKNOWN)
        return from[first].role == TB_ROLE_CLIENT ? first : !first;
    if (opens(&from[0]) != opens(&from[1]))
        return opens(&from[1]);
    if (begins_session(&from[0]) != begins_session(&from[1]))
        return begins_session(&from[1]);
    if (is_lone_synack(pair) && from[first].facts.packets == 1 &&
        !tb_profile_has_single_records(pair->profile))
        return !first;
    if (is_server_port(server_ports, ports[0]) != is_server_port(server_ports, ports[1]))
        return is_server_port(server_ports, ports[0]);
    if (has_answers_as_out(pair) && tb_sent_has(&from[first], TB_TCP_SYN) &&
        ports[first] >= SYSTEM_PORTS)
        return first;
    if (is_lone_synack(pair) && (from[first].facts.packets == 1 || ports[0] == ports[1]) &&
        (sampled || !tb_profile_merges_directions(pair->profile)))
        return !first;
    if (tb_sent_has(&from[0], TB_TCP_SYN) && tb_sent_has(&from[1], TB_TCP_SYN) &&
        from[0].has_times && from[0].start_ms != from[1].start_ms)
        return first;
    return ports[0] == ports[1] ? first : ports[1] > ports[0];
}

/* Without a record, a side was silent only if the exporter would have shown its packets. */
static struct tb_side_facts facts_of(const struct tb_sent *sent, bool would_show)
{
    return sent->profile
               ? sent->facts
               : (struct tb_side_facts){.has_packets = would_show, .has_flags = would_show};
}

static void share_out(struct tb_summary *connection, uint16_t client, uint16_t server)
{
    connection->from_client.flags &= (uint16_t)(client | ~TB_TCP_TELLING);
    connection->from_server.flags = server;
    connection->from_server.has_flags = true;
}

/* The client's flags may be ORed with the server's. The counts tell whose they were in the plainest
 * cases: a client that sent one packet sent only the SYN. */
static void split_flags(const struct tb_pair *pair, unsigned end, struct tb_summary *connection)
{
    const struct tb_side_facts *client = &connection->from_client;
    const struct tb_side_facts *server = &connection->from_server;
    uint16_t flags = client->flags & TB_TCP_TELLING;
    bool counts_answers = server->packets > 0;
    if (!(flags & TB_TCP_ACK))
        return;
    bool acked_later = pair->from[end].acked && (flags & TB_TCP_SYN);
    if (acked_later || went_past_handshake(pair, client) || went_past_handshake(pair, server)) {
        if (!counts_answers)
            return;
        share_out(connection, flags, flags);
        connection->went_on = connection->untold =
            (flags & (TB_TCP_RST | TB_TCP_FIN)) == TB_TCP_RST;
        return;
    }
    if (!(flags & TB_TCP_SYN)) {
        if (flags == RST_ACK && client->packets == 1 && server->packets == 1)
            share_out(connection, TB_TCP_ACK, TB_TCP_RST);
        return;
    }
    /* A SYN-ACK has options, and a RST has none. */
    bool only_resets = counts_answers && server->packets == client->packets &&
                       server->octets == server->packets * tb_bare_headers(has_ipv6(pair));
    if (client->packets == 1 || ((flags & TB_TCP_RST) && only_resets))
        share_out(connection, TB_TCP_SYN, flags & TB_TCP_RST ? RST_ACK : SYN_ACK);
    else
        connection->untold = true;
}

/* Without a count of packets, initiatorOctets and responderOctets are payload alone. */
static bool counts_show_payload(const struct tb_side_facts *sent)
{
    return sent->octets / MAX(sent->packets, 1) > TB_LONGEST_HEADERS;
}

/* For a firewall's session without flags. Only its counts tell how it went. */
static void judge_by_counts(const struct tb_sent *client, const struct tb_sent *server,
                            struct tb_summary *connection)
{
    const struct tb_side_facts *asked = &client->facts, *answered = &server->facts;
    bool silent =
        (client->is_biflow || server->profile) && answered->packets == 0 && answered->octets == 0;
    bool unanswered = client->event == TB_SESSION_DELETED && silent && asked->packets > 0 &&
                      !counts_show_payload(asked);
    connection->attempt = true;
    connection->outcome = unanswered ? TB_OUTCOME_UNANSWERED : TB_OUTCOME_UNKNOWN;
    connection->untold = !unanswered;
    connection->from_server.has_flags = unanswered;
    connection->went_on = asked->octets > 0 && answered->octets > 0 &&
                          (counts_show_payload(asked) || counts_show_payload(answered));
}

static bool is_dropped_attempt(const struct tb_sent *client, const struct tb_sent *server)
{
    if (!client->drop || server->facts.packets > 0 || server->facts.flags != 0)
        return false;
    if (client->facts.has_flags)
        return (client->facts.flags & SYN_ACK) == TB_TCP_SYN;
    /* A router drops the data of established connections too. */
    return !client->forwarded &&
           (client->drop < TB_DROP_ROUTER || !counts_show_payload(&client->facts));
}

/* Whether the flags of the client's record may include the server's. */
static bool may_hold_both(const struct tb_pair *pair, unsigned end, bool sampled)
{
    const struct tb_sent *client = &pair->from[end], *server = &pair->from[!end];
    if (server->profile)
        return client->holds_flags && !server->facts.has_flags;
    return !sampled && (tb_profile_has_single_records(pair->profile) || client->facts.packets == 1);
}

static void judge(const struct tb_pair *pair, unsigned end, struct tb_summary *connection)
{
    const struct tb_sent *client = &pair->from[end], *server = &pair->from[!end];
    if (is_dropped_attempt(client, server)) {
        connection->attempt = true;
        connection->drop = client->drop;
        connection->outcome = TB_OUTCOME_UNANSWERED;
    } else if ((client->profile ? client : server)->event == TB_SESSION_CREATED) {
        /* The rest of the session is not in the input. */
        connection->attempt |= client->profile && !client->facts.has_flags;
        connection->untold = true;
    } else if (client->event && !client->facts.has_flags && !tb_sent_has(server, TB_TCP_RST)) {
        judge_by_counts(client, server, connection);
    } else if (client->profile && has_answers_as_out(pair)) {
        connection->from_server = (struct tb_side_facts){
            .packets = client->out_packets, .octets = client->out_octets, .has_packets = true};
        split_flags(pair, end, connection);
    } else if (may_hold_both(pair, end, connection->packets_sampled)) {
        split_flags(pair, end, connection);
    }
}

void tb_pair_sum_up(const struct tb_pair *pair, const struct tb_port_set *server_ports,
                    struct tb_summary *connection)
{
    const struct tb_sent *first = &pair->from[pair->first];
    double one_in =
        first->one_in > 0 ? first->one_in : MIN(pair->profile->one_in, TB_HIGHEST_ONE_IN);
    bool sampled = one_in > 1 || (one_in == 0 && tb_profile_looks_sampled(pair->profile));
    bool would_show = !sampled && !tb_profile_is_one_way(pair->profile);
    unsigned end = client_of(pair, server_ports, sampled);
    const struct tb_sent *client = &pair->from[end], *server = &pair->from[!end];

    memset(connection, 0, sizeof *connection);
    connection->service = pair->ends[!end];
    connection->client = pair->ends[end];
    connection->interface = client->interface;
    connection->exporter = pair->profile;
    connection->start_ms = first->start_ms;
    connection->end_ms = tb_pair_latest(pair)->end_ms;
    connection->sequence = pair->sequence;
    connection->from_client = facts_of(client, would_show);
    connection->from_server = facts_of(server, would_show);
    connection->one_in = sampled ? (float)MAX(one_in, 1) : 0;
    connection->end_reason = tb_pair_latest(pair)->end_reason;
    connection->has_times = first->has_times;
    connection->identified = connection->plain = true;
    connection->packets_sampled = sampled;
    connection->attempt = tb_sent_has(client, TB_TCP_SYN);
    connection->syn_with_fin = client->syn_with_fin || server->syn_with_fin;
    judge(pair, end, connection);
}
