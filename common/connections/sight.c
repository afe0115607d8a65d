/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/sight.h"

enum {
    LONE_PACKETS = 2, /* a mirror port may add a copy */
    LONE_MS = 1000,
    HANDSHAKE_BITS = TB_TRACK_SYN | TB_TRACK_SYNACK | TB_TRACK_ACK,
    EXCHANGE_PACKETS = 4, /* from each end */
    LEAST_SCRAPS = 20,
    SCRAPS_FOR_A_WHOLE = 3,
    MOST_REPORTS_FOR_A_SCRAP = 50
};

static bool is_seen(const struct tb_side_facts *side)
{
    return side->packets > 0 || side->flags != 0;
}

static bool only_reset(const struct tb_side_facts *side)
{
    return (side->flags & TB_TCP_TELLING & ~TB_TCP_ACK) == TB_TCP_RST;
}

static enum tb_sight sight_of_attempt(const struct tb_summary *connection)
{
    if (!connection->went_on && !tb_outcome_in(connection->outcome, TB_CLASS_ESTABLISHED))
        return TB_SIGHT_UNCLEAR;
    bool answered = connection->has_bits ? connection->bits & TB_TRACK_SYNACK
                                         : is_seen(&connection->from_server);
    return answered ? TB_SIGHT_BOTH_WAYS : TB_SIGHT_ONE_WAY;
}

/* Of what one end sent, when the other end took no part. */
static enum tb_sight sight_of_sender(const struct tb_summary *connection, bool from_server)
{
    const struct tb_transfer *transfer = &connection->transfer;
    const struct tb_side_facts *sent =
        from_server ? &connection->from_server : &connection->from_client;
    bool ipv6 = connection->service.version == 6;
    bool has_no_room = sent->packets > 0 && sent->octets == sent->packets * tb_bare_headers(ipv6);
    if (transfer->from_client.data_segments || transfer->from_server.data_segments ||
        (!has_no_room && tb_sent_payload(sent, ipv6)))
        return TB_SIGHT_ONE_WAY;
    if (!(sent->flags & (TB_TCP_ACK | TB_TCP_RST)))
        return TB_SIGHT_UNCLEAR;
    if (sent->flags & TB_TCP_FIN)
        return TB_SIGHT_ONE_WAY;
    if (sent->flags & TB_TCP_SYN)
        return from_server && !(sent->flags & TB_TCP_RST) ? TB_SIGHT_LONE_SYNACK : TB_SIGHT_UNCLEAR;
    bool brief = connection->end_ms - connection->start_ms <= LONE_MS;
    return sent->packets <= LONE_PACKETS && brief ? TB_SIGHT_LONE_ACK : TB_SIGHT_ACK_STREAM;
}

struct tb_sighting tb_summary_sighting(const struct tb_summary *connection)
{
    const struct tb_side_facts *client = &connection->from_client;
    const struct tb_side_facts *server = &connection->from_server;
    if (connection->packets_sampled || (connection->untold && !connection->went_on) ||
        !(connection->has_bits || connection->plain))
        return (struct tb_sighting){0};
    if (connection->attempt)
        return (struct tb_sighting){.sight = sight_of_attempt(connection)};
    bool both = is_seen(client) && is_seen(server);
    if (both && only_reset(client) == only_reset(server))
        return (struct tb_sighting){.sight = TB_SIGHT_BOTH_WAYS};

    bool from_server = both ? only_reset(client) : is_seen(server);
    enum tb_sight sight = sight_of_sender(connection, from_server);
    if (both && (!tb_sight_is_lone(sight) ||
                 tb_sent_payload(from_server ? client : server, connection->service.version == 6)))
        sight = TB_SIGHT_BOTH_WAYS;
    return (struct tb_sighting){sight, from_server, both};
}

static bool opened_and_closed(const struct tb_side_facts *side)
{
    return (side->flags & TB_TCP_SYN) && (side->flags & TB_TCP_FIN) && side->packets > LONE_PACKETS;
}

void tb_wholeness_add(struct tb_wholeness *wholeness, const struct tb_summary *report)
{
    const struct tb_side_facts *client = &report->from_client, *server = &report->from_server;
    wholeness->reports++;
    if ((report->bits & HANDSHAKE_BITS) == HANDSHAKE_BITS || opened_and_closed(client) ||
        opened_and_closed(server))
        wholeness->whole++;
    else if (MIN(client->packets, server->packets) >= EXCHANGE_PACKETS)
        wholeness->whole += !report->transfer.from_client.unseen_octets &&
                            !report->transfer.from_server.unseen_octets;
    else
        wholeness->scraps += !report->attempt && !report->one_direction && !is_seen(client) &&
                             server->packets <= LONE_PACKETS && !(server->flags & TB_TCP_SYN) &&
                             tb_sent_payload(server, report->service.version == 6);
}

bool tb_wholeness_shows_sample(const struct tb_wholeness *wholeness)
{
    return wholeness->scraps >= LEAST_SCRAPS &&
           wholeness->scraps >= SCRAPS_FOR_A_WHOLE * wholeness->whole &&
           wholeness->scraps >= wholeness->reports / MOST_REPORTS_FOR_A_SCRAP;
}

void tb_summary_make_sample(struct tb_summary *report)
{
    report->packets_sampled = true;
    report->one_in = MAX(report->one_in, 1);
    report->pace = TB_PACE_NORMAL;
    report->bits = 0;
    report->has_bits = report->has_syn_count = report->has_intervals = false;
    report->has_synack_time = report->has_handshake_time = false;
    report->has_out_of_order = report->has_ecn = false;
    memset(&report->transfer, 0, sizeof report->transfer);
}
