/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/attempt.h"

#include "meter/handshake.h"
#include "meter/ident.h"
#include "meter/latency.h"
#include "meter/sequence.h"

enum {
    ECN_SHIFT = 6,
    ECN_FLAGS = TB_TCP_AE | TB_TCP_CWR | TB_TCP_ECE
};

static uint16_t handshake_flags(enum tb_side side)
{
    return side == TB_CLIENT ? TB_TCP_SYN : TB_TCP_SYN | TB_TCP_ACK;
}

static bool is_plain(const struct tb_segment *segment, enum tb_side side)
{
    return (segment->flags & ~ECN_FLAGS) == handshake_flags(side) && !segment->payload &&
           !segment->first_fragment && !segment->congestion && !segment->sack_end &&
           segment->options < 1 << 9 && segment->window_scale < 1 << 4 &&
           segment->ip_length < 1 << 10;
}

bool tb_attempt_can_begin(const struct tb_segment *segment)
{
    return is_plain(segment, TB_CLIENT);
}

void tb_attempt_begin(struct tb_attempt *attempt, const struct tb_segment *syn, uint64_t flow_id,
                      bool report_timer_runs)
{
    *attempt = (struct tb_attempt){
        .key = syn->key,
        .flow_id = flow_id,
        .first_us = syn->time_us,
        .side[TB_CLIENT] = {.isn = syn->seq,
                            .interface = syn->interface,
                            .mss = syn->mss,
                            .latest_tag = tb_segment_tag(syn),
                            .options = syn->options & 0x1ff,
                            .octets = syn->ip_length & 0x3ff,
                            .packets = 1,
                            .window_scale = syn->window_scale & 15u,
                            .ecn_flags = (unsigned)syn->flags >> ECN_SHIFT & 7},
        .vlan = syn->vlan & 0xfffu,
        .ecn_requested = tb_handshake_ecn_requested(syn->flags) & 3,
        .client = syn->sender & 1u,
        .report_timer_runs = report_timer_runs,
    };
}

bool tb_attempt_fits(const struct tb_connection *connection, const struct tb_segment *segment)
{
    enum tb_side side = tb_connection_side(connection, segment->sender);
    const struct tb_peer *sender = &connection->peer[side];
    if (!is_plain(segment, side) || segment->seq != sender->isn ||
        (side == TB_SERVER && segment->ack != connection->peer[TB_CLIENT].next))
        return false;
    return !connection->loss && segment->time_us == connection->last_us &&
           connection->last_us - connection->first_us < INT32_MAX && sender->octets < 1 << 10 &&
           sender->packets < 1 << 4;
}

static struct tb_attempt_side pack_side(const struct tb_peer *peer)
{
    return (struct tb_attempt_side){
        .isn = peer->isn,
        .interface = peer->interface,
        .mss = peer->mss,
        .latest_tag = peer->latest_tag,
        .options = peer->options & 0x1ff,
        .octets = peer->octets & 0x3ffu,
        .packets = peer->packets & 15u,
        .window_scale = peer->window_scale & 15u,
        .ecn_flags = (unsigned)peer->flags >> ECN_SHIFT & 7,
    };
}

void tb_attempt_pack(const struct tb_connection *connection, struct tb_attempt *attempt)
{
    *attempt = (struct tb_attempt){
        .key = connection->key,
        .flow_id = connection->flow_id,
        .first_us = connection->first_us,
        .side = {pack_side(&connection->peer[TB_CLIENT]), pack_side(&connection->peer[TB_SERVER])},
        .duration_us = (uint32_t)(connection->last_us - connection->first_us),
        .quiet_us = connection->quiet_us,
        .syn_to_synack_us = connection->syn_to_synack_us,
        .vlan = connection->vlan,
        .ecn_requested = connection->ecn_requested,
        .ecn_negotiated = connection->ecn_negotiated,
        .client = connection->client,
        .last_side = connection->last_side,
        .server_ttl = connection->peer[TB_SERVER].ttl,
        .had_zero_synack = connection->peer[TB_SERVER].ident_trust == TB_IDENT_ZERO_SYNACK,
        .has_server_leg = connection->peer[TB_SERVER].leg_minimum_us > 0,
        .report_timer_runs = connection->report_timer_runs,
    };
}

/* `peer` is all zeros. */
static void unpack_side(const struct tb_attempt *attempt, enum tb_side side, int64_t first_us,
                        struct tb_peer *peer)
{
    const struct tb_attempt_side *packed = &attempt->side[side];
    unsigned flags = handshake_flags(side) | (unsigned)packed->ecn_flags << ECN_SHIFT;
    peer->packets = packed->packets;
    peer->flags = flags & 0xfff;
    peer->flags_so_far = flags & 0xfff;
    peer->octets = packed->octets;
    peer->mss = packed->mss;
    peer->next = packed->isn + 1;
    peer->acked = packed->isn;
    peer->isn = packed->isn;
    peer->options = packed->options;
    peer->interface = packed->interface;
    peer->timed = packed->isn + 1;
    peer->timed_us = (uint32_t)first_us;
    peer->latest_tag = packed->latest_tag;
    peer->window_scale = packed->window_scale;
    peer->syn_count = packed->packets;
    peer->timing = packed->packets == 1 ? TB_WAIT_ACKNOWLEDGMENT : TB_WAIT_NOTHING;
    peer->has_next = true;
    peer->next_is_confirmed = true;
}

static void unpack_answer(const struct tb_attempt *attempt, struct tb_connection *connection)
{
    struct tb_peer *client = &connection->peer[TB_CLIENT], *server = &connection->peer[TB_SERVER];
    int64_t synack_us = attempt->first_us + attempt->syn_to_synack_us;
    unpack_side(attempt, TB_SERVER, synack_us, server);
    connection->bits |= TB_TRACK_SYNACK;
    connection->syn_to_synack_us = attempt->syn_to_synack_us;
    connection->handshake_step_us = synack_us;
    connection->second_side_start_ms = tb_elapsed(attempt->first_us / 1000, synack_us / 1000);
    client->acked = client->next;
    client->timing = TB_WAIT_NOTHING;
    server->ttl = attempt->server_ttl;
    server->ident_trust = attempt->had_zero_synack ? TB_IDENT_ZERO_SYNACK : TB_IDENT_UNSEEN;
    server->leg_is_sure = attempt->has_server_leg;
    if (attempt->has_server_leg)
        tb_latency_add_leg(server, attempt->syn_to_synack_us ? attempt->syn_to_synack_us : 1);
}

void tb_attempt_unpack(const struct tb_attempt *attempt, struct tb_connection *connection)
{
    tb_connection_clear(connection);
    connection->key = attempt->key;
    connection->flow_id = attempt->flow_id;
    connection->first_us = connection->handshake_step_us = attempt->first_us;
    connection->last_us = attempt->first_us + attempt->duration_us;
    connection->quiet_us = attempt->quiet_us;
    connection->bits = TB_TRACK_SYN;
    connection->vlan = attempt->vlan;
    connection->ecn_requested = attempt->ecn_requested;
    connection->ecn_negotiated = attempt->ecn_negotiated;
    connection->client = attempt->client;
    connection->last_side = attempt->last_side;
    connection->report_timer_runs = attempt->report_timer_runs;
    connection->unreported = true;
    unpack_side(attempt, TB_CLIENT, attempt->first_us, &connection->peer[TB_CLIENT]);
    if (attempt->side[TB_SERVER].packets)
        unpack_answer(attempt, connection);
}
