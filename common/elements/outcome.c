/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "elements/outcome.h"

#include "elements/bits.h"

#include <stddef.h>

#define ROW(id, code, word, meaning) [code] = {word, meaning},
static const struct {
    const char *word;
    const char *meaning;
} outcomes[TB_OUTCOMES] = {TB_OUTCOME_ROWS(ROW)};

const char *tb_outcome_word(uint64_t outcome)
{
    return outcome < TB_OUTCOMES ? outcomes[outcome].word : NULL;
}

const char *tb_outcome_meaning(enum tb_outcome outcome)
{
    return outcomes[outcome].meaning;
}

static bool sent(const struct tb_side_facts *side, uint16_t flag)
{
    return side->flags & flag;
}

static bool is_seen(const struct tb_side_facts *side)
{
    return side->packets > 0 || side->flags != 0;
}

static bool is_silent(const struct tb_side_facts *side)
{
    return (side->has_packets || side->has_flags) && !is_seen(side);
}

static bool only_one_side_is_seen(const struct tb_outcome_facts *facts)
{
    return (is_seen(&facts->client) && is_silent(&facts->server)) ||
           (is_seen(&facts->server) && is_silent(&facts->client));
}

/* By its flags or, in a record without flags, because it sent more than a handshake takes. */
static bool client_acknowledged(const struct tb_outcome_facts *facts)
{
    enum {
        MOST_SYNS = 12 /* more than any stack sends by default */
    };
    if (facts->has_intervals)
        return true;
    if (facts->client.has_flags)
        return sent(&facts->client, TB_TCP_ACK);
    uint64_t syns = facts->has_syn_count ? facts->syn_count : MOST_SYNS;
    return facts->client.packets > 1 && facts->client.packets - 1 > syns; /* one may be a RST */
}

bool tb_side_shows_payload(const struct tb_side_facts *side, bool ipv6)
{
    enum {
        USUAL_OPTIONS = 24
    };
    uint64_t header = tb_bare_headers(ipv6) + USUAL_OPTIONS;
    return sent(side, TB_TCP_PSH) || (side->packets > 0 && side->octets / side->packets > header);
}

static bool shows_payload(const struct tb_outcome_facts *facts)
{
    const struct tb_side_facts *side = is_seen(&facts->client) ? &facts->client : &facts->server;
    return facts->has_intervals || tb_side_shows_payload(side, facts->ipv6);
}

static bool is_stray(const struct tb_outcome_facts *facts)
{
    return only_one_side_is_seen(facts) && !shows_payload(facts);
}

/* Which side sent the RST that the record has. If both did, it is laid to the server. */
static enum tb_outcome by_sender_of_reset(const struct tb_outcome_facts *facts,
                                          enum tb_outcome client, enum tb_outcome server,
                                          enum tb_outcome either)
{
    if (sent(&facts->server, TB_TCP_RST))
        return server;
    if (sent(&facts->client, TB_TCP_RST) || facts->server.has_flags)
        return client;
    return facts->client.has_flags ? server : either;
}

static enum tb_outcome attempt_by_bits(const struct tb_outcome_facts *facts)
{
    bool answered = facts->tracking_bits & TB_TRACK_SYNACK;
    if (facts->tracking_bits & TB_TRACK_RST)
        return by_sender_of_reset(facts, TB_OUTCOME_ABANDONED, TB_OUTCOME_REFUSED,
                                  answered ? TB_OUTCOME_ABANDONED : TB_OUTCOME_REFUSED);
    if (facts->tracking_bits & TB_TRACK_INACTIVE)
        return answered ? TB_OUTCOME_HALF_OPEN : TB_OUTCOME_UNANSWERED;
    return TB_OUTCOME_CONNECTING;
}

static enum tb_outcome by_bits(const struct tb_outcome_facts *facts)
{
    uint16_t bits = facts->tracking_bits;
    bool began = bits & TB_TRACK_SYN, fin = bits & TB_TRACK_FIN, reset = bits & TB_TRACK_RST;
    bool timed_out = bits & TB_TRACK_INACTIVE;
    if (bits & TB_TRACK_FIN2)
        return TB_OUTCOME_CLOSED;

    /* On a one-way tap only the client's ACK tells. After a RST, END says whether it came first. */
    bool acknowledged = client_acknowledged(facts) && (!reset || (bits & TB_TRACK_END));
    if (began && !(bits & TB_TRACK_ACK) && !fin && !acknowledged)
        return attempt_by_bits(facts);
    if (!began && (fin || reset || timed_out) && is_stray(facts))
        return TB_OUTCOME_STRAY;

    bool answered = bits & (TB_TRACK_SYNACK | TB_TRACK_FIN_ACK);
    if (fin && !answered && (began ? !is_seen(&facts->server) : only_one_side_is_seen(facts)))
        return TB_OUTCOME_CLOSED;
    if (reset && fin)
        return TB_OUTCOME_CLOSED_ABRUPTLY;
    if (reset)
        return by_sender_of_reset(facts, TB_OUTCOME_CLIENT_RESET, TB_OUTCOME_SERVER_RESET,
                                  TB_OUTCOME_UNKNOWN);
    return timed_out ? TB_OUTCOME_IDLE : TB_OUTCOME_OPEN;
}

static enum tb_outcome attempt_by_flags(const struct tb_outcome_facts *facts)
{
    if (sent(&facts->server, TB_TCP_RST))
        return TB_OUTCOME_REFUSED;
    if (sent(&facts->client, TB_TCP_RST))
        return TB_OUTCOME_ABANDONED;
    /* A router that does not say why it ended a record has most often timed it out. */
    if (facts->end_reason == TB_END_PERIODIC || facts->end_reason >= TB_END_FORCED)
        return TB_OUTCOME_CONNECTING;
    if (sent(&facts->server, TB_TCP_SYN))
        return TB_OUTCOME_HALF_OPEN;
    return facts->server.has_flags ? TB_OUTCOME_UNANSWERED : TB_OUTCOME_UNKNOWN;
}

/* Flags that are ORed over a record have lost their order, so a FIN is taken to come before a RST.
 */
static enum tb_outcome by_flags(const struct tb_outcome_facts *facts)
{
    const struct tb_side_facts *client = &facts->client, *server = &facts->server;
    uint16_t flags = client->flags | server->flags;
    if (!flags)
        return TB_OUTCOME_UNKNOWN;
    /* A SYN and a RST with ACK, and nothing between them, are how health checks hang up. */
    bool hung_up = sent(client, TB_TCP_RST) && client->packets == 2;
    /* The client's later records may be missing, but a server sends data or FIN only after its ACK.
     */
    bool went_on = (sent(client, TB_TCP_ACK) && !hung_up) || sent(server, TB_TCP_PSH | TB_TCP_FIN);
    if (sent(client, TB_TCP_SYN) && !went_on)
        return attempt_by_flags(facts);

    bool timed_out = facts->end_reason == TB_END_IDLE;
    bool ended = timed_out || (flags & (TB_TCP_FIN | TB_TCP_RST));
    if (!sent(client, TB_TCP_SYN) && ended && is_stray(facts))
        return TB_OUTCOME_STRAY;
    if ((sent(client, TB_TCP_FIN) || !is_seen(client)) &&
        (sent(server, TB_TCP_FIN) || !is_seen(server)))
        return TB_OUTCOME_CLOSED;
    if ((flags & TB_TCP_RST) && (flags & TB_TCP_FIN))
        return TB_OUTCOME_CLOSED_ABRUPTLY;
    /* A server's RST alone may answer a SYN that is in another record. */
    if (!is_seen(client) && (server->flags & ~TB_TCP_ACK) == TB_TCP_RST && !shows_payload(facts))
        return TB_OUTCOME_UNKNOWN;
    if (flags & TB_TCP_RST)
        return sent(server, TB_TCP_RST) ? TB_OUTCOME_SERVER_RESET : TB_OUTCOME_CLIENT_RESET;
    /* Nor does a SYN-ACK alone say whether the client took it up. */
    if (!is_seen(client) && sent(server, TB_TCP_SYN) && !shows_payload(facts))
        return TB_OUTCOME_UNKNOWN;
    return timed_out ? TB_OUTCOME_IDLE : TB_OUTCOME_OPEN;
}

enum tb_outcome tb_outcome_of(const struct tb_outcome_facts *facts)
{
    if (facts->outcome > TB_OUTCOME_UNKNOWN && facts->outcome < TB_OUTCOMES)
        return (enum tb_outcome)facts->outcome;
    return facts->has_tracking_bits ? by_bits(facts) : by_flags(facts);
}
