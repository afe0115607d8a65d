/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/tls.h"

enum {
    /* What encryption adds to a record: a tag and the type, or in TLS 1.2 a tag and a nonce. */
    OVERHEAD_13 = 17,
    OVERHEAD_12 = 24,
    OVERHEAD_CHACHA12 = 16,
    /* The lengths of TLS 1.3's Finished, with SHA-256 and with SHA-384. */
    SHORT_FINISHED = 53,
    LONG_FINISHED = 69,
    LARGEST_TICKET = 600,
    LARGEST_CERTIFIED_TICKET = 4000,
    /* The rest are octets of plaintext. HTTP/2's frames are in RFC 9113, section 6. */
    ALERT = 2,
    SETTINGS_ACK = 9,
    WINDOW_UPDATE = 13,
    PING = 17,             /* or a GOAWAY without a reason */
    TWO_SMALL_FRAMES = 30, /* a WINDOW_UPDATE and a PING, or less */
    CURL_GOAWAY = 25,
    LARGEST_PREFACE = 120,
    LARGEST_SETTINGS = 72 /* with a WINDOW_UPDATE and an acknowledgment */
};

static int overhead_of(const struct tb_dialogue *dialogue)
{
    return dialogue->is_chacha12 ? OVERHEAD_CHACHA12
           : dialogue->is_tls12  ? OVERHEAD_12
                                 : OVERHEAD_13;
}

/* The payload that follows the segment's first record; negative if that record goes on. */
static int64_t rest_of(const struct tb_segment *segment)
{
    return (int64_t)segment->payload - segment->tls.offset - TB_TLS_HEADER - segment->tls.length;
}

/* The plaintext of the larger record, taking all that follows the first for one more. */
static int64_t plaintext_of(const struct tb_arrival *arrival)
{
    int64_t first = arrival->segment->tls.length,
            second = rest_of(arrival->segment) - TB_TLS_HEADER;
    return (first > second ? first : second) - overhead_of(&arrival->connection->dialogue);
}

/* It is 33 octets, 6 for each setting, and perhaps a WINDOW_UPDATE and six PRIORITY frames. */
bool tb_tls_may_be_preface(const struct tb_arrival *arrival)
{
    if (arrival->segment->tls.type != TB_TLS_DATA || rest_of(arrival->segment) != 0)
        return false;
    int64_t settings = plaintext_of(arrival) - 33;
    return settings <= LARGEST_PREFACE &&
           (settings < 0 || settings % 6 == 0 || (settings - WINDOW_UPDATE) % 6 == 0);
}

static enum tb_payload_role client_data(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    struct tb_dialogue *dialogue = &connection->dialogue;
    int64_t plaintext = plaintext_of(arrival);
    if (plaintext > TWO_SMALL_FRAMES)
        return TB_ROLE_MESSAGE;
    if (plaintext <= WINDOW_UPDATE && dialogue->had_request &&
        arrival->segment->tls.length == overhead_of(dialogue) + SETTINGS_ACK)
        dialogue->is_http2 = true;
    if (plaintext == ALERT && !dialogue->is_tls12)
        return TB_ROLE_CLOSE;
    if (!dialogue->is_http2)
        return plaintext <= WINDOW_UPDATE ? TB_ROLE_TINY : TB_ROLE_MESSAGE;
    /* A compressed request can be as short as these two, so they count only during a wait. */
    bool in_wait = connection->awaits_response && !dialogue->doubt &&
                   (plaintext == CURL_GOAWAY || plaintext == TWO_SMALL_FRAMES);
    return plaintext <= WINDOW_UPDATE || plaintext == PING || in_wait ? TB_ROLE_CONTROL
                                                                      : TB_ROLE_MESSAGE;
}

/* A segment may hold both tickets, and the SETTINGS too. */
static enum tb_payload_role tickets(const struct tb_arrival *arrival)
{
    struct tb_dialogue *dialogue = &arrival->connection->dialogue;
    const struct tb_segment *segment = arrival->segment;
    int64_t size = segment->tls.length + TB_TLS_HEADER, rest = rest_of(segment);
    bool is_second = dialogue->tickets == 1 && (uint8_t)size == arrival->sender->latest_payload;
    bool is_long = dialogue->tls_phase == TB_PHASE_LONG_PREAMBLE;
    if (dialogue->is_tls12 || size >= (is_long ? LARGEST_CERTIFIED_TICKET : LARGEST_TICKET))
        return TB_ROLE_MESSAGE;
    if (dialogue->tickets > 0 && !is_second) /* tickets with a certificate may differ in size */
        return is_long && dialogue->tickets == 1 ? TB_ROLE_SHORT : TB_ROLE_MESSAGE;
    if (rest < 0)
        return is_long ? TB_ROLE_SHORT : TB_ROLE_MESSAGE;
    if (!is_second && rest >= size) {
        is_second = true;
        rest -= size;
    }
    if (rest > TB_TLS_HEADER + OVERHEAD_13 + LARGEST_SETTINGS)
        return TB_ROLE_MESSAGE;
    dialogue->tickets = is_second ? 2 : 1;
    if (rest == 0)
        return is_second ? TB_ROLE_SECOND_TICKET : TB_ROLE_TICKET;
    dialogue->had_settings = true;
    return is_second ? TB_ROLE_SETTINGS : TB_ROLE_SHORT;
}

static enum tb_payload_role server_data(const struct tb_arrival *arrival)
{
    struct tb_dialogue *dialogue = &arrival->connection->dialogue;
    bool in_preamble = tb_in_preamble(dialogue);
    int64_t plaintext = plaintext_of(arrival);
    if (plaintext > LARGEST_SETTINGS)
        return in_preamble ? tickets(arrival) : TB_ROLE_MESSAGE;
    if (plaintext == ALERT && !dialogue->is_tls12)
        return TB_ROLE_CONTROL;
    /* Tickets that only name a stored session are as small as SETTINGS, but come twice. */
    if (in_preamble && dialogue->had_settings && !dialogue->tickets && !dialogue->is_tls12 &&
        plaintext > TWO_SMALL_FRAMES &&
        arrival->segment->payload == arrival->sender->latest_payload) {
        dialogue->tickets = 2;
        dialogue->had_settings = false;
        return TB_ROLE_SECOND_TICKET;
    }
    /* The client's acknowledgment of the SETTINGS may not have passed yet. */
    bool is_http2 = dialogue->is_http2 || (in_preamble && dialogue->had_settings);
    if (is_http2 && (plaintext <= WINDOW_UPDATE || plaintext == PING ||
                     (in_preamble && plaintext == WINDOW_UPDATE + SETTINGS_ACK)))
        return TB_ROLE_CONTROL;
    if (plaintext <= WINDOW_UPDATE)
        return TB_ROLE_TINY;
    if (in_preamble && !dialogue->had_settings) {
        dialogue->had_settings = true;
        return TB_ROLE_SETTINGS;
    }
    return is_http2 && plaintext <= TWO_SMALL_FRAMES ? TB_ROLE_SHORT : TB_ROLE_MESSAGE;
}

/* The client's last flight of TLS 1.3 is encrypted, and may have a request behind it. */
static enum tb_payload_role client_finishes(const struct tb_arrival *arrival)
{
    struct tb_dialogue *dialogue = &arrival->connection->dialogue;
    const struct tb_segment *segment = arrival->segment;
    bool is_finished = segment->tls.type == TB_TLS_DATA && (segment->tls.length == SHORT_FINISHED ||
                                                            segment->tls.length == LONG_FINISHED);
    bool goes_on = !is_finished && (!(segment->flags & TB_TCP_PSH) ||
                                    (segment->tls.type == TB_TLS_DATA && rest_of(segment) < 0));
    dialogue->tls_phase = goes_on ? TB_PHASE_CLIENT_CERTIFICATE
                          : is_finished && dialogue->tls_phase == TB_PHASE_HANDSHAKE
                              ? TB_PHASE_PREAMBLE
                              : TB_PHASE_LONG_PREAMBLE;
    return is_finished && rest_of(segment) > 0 ? TB_ROLE_MESSAGE : TB_ROLE_HANDSHAKE;
}

static enum tb_payload_role client_handshake(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    struct tb_dialogue *dialogue = &connection->dialogue;
    const struct tb_segment *segment = arrival->segment;
    if (dialogue->tls_phase == TB_PHASE_CLIENT_CERTIFICATE)
        return client_finishes(arrival);
    switch (segment->tls.type) {
    case TB_TLS_CLIENT_HELLO:
        return TB_ROLE_HELLO;
    case TB_TLS_HANDSHAKE: /* TLS 1.3 has none in the clear but the hellos */
        dialogue->is_tls12 = true;
        if (!segment->tls.offset || rest_of(segment) <= 0)
            return TB_ROLE_HANDSHAKE;
        dialogue->tls_phase = TB_PHASE_PREAMBLE; /* a resumption's Finished, and a request */
        return TB_ROLE_MESSAGE;
    case TB_TLS_DATA:
        if (dialogue->is_tls12) {
            dialogue->tls_phase = TB_PHASE_PREAMBLE;
            return client_data(arrival);
        }
        /* Before the server's hello, this is early data. */
        return connection->awaits_response ? TB_ROLE_HELLO : client_finishes(arrival);
    case TB_TLS_NONE:
        if (connection->awaits_response)
            return TB_ROLE_HELLO;
        if (arrival->sender->has_more_to_send || dialogue->is_tls12)
            return TB_ROLE_HANDSHAKE;
        dialogue->tls_phase = TB_PHASE_PLAIN; /* the hello was other data that looked like one */
        return TB_ROLE_MESSAGE;
    default:
        return TB_ROLE_HANDSHAKE;
    }
}

/* TLS may start in mid-connection, and the meter may start in mid-TLS. */
static void pick_up(const struct tb_arrival *arrival)
{
    struct tb_dialogue *dialogue = &arrival->connection->dialogue;
    const struct tb_tls_record *record = &arrival->segment->tls;
    if (record->type >= TB_TLS_CLIENT_HELLO || (record->offset && arrival->side == TB_CLIENT))
        dialogue->tls_phase = TB_PHASE_HANDSHAKE;
    else if (record->type == TB_TLS_DATA)
        dialogue->tls_phase = TB_PHASE_DATA;
}

enum tb_payload_role tb_tls_follow(const struct tb_arrival *arrival)
{
    struct tb_dialogue *dialogue = &arrival->connection->dialogue;
    bool from_client = arrival->side == TB_CLIENT;
    if (dialogue->tls_phase == TB_PHASE_PLAIN)
        pick_up(arrival);
    if (dialogue->tls_phase == TB_PHASE_HANDSHAKE ||
        dialogue->tls_phase == TB_PHASE_CLIENT_CERTIFICATE)
        return from_client ? client_handshake(arrival) : TB_ROLE_HANDSHAKE;
    const struct tb_tls_record *record = &arrival->segment->tls;
    if (record->type == TB_TLS_NONE) /* the rest of a record, which may be a long ticket */
        return !from_client && dialogue->tls_phase == TB_PHASE_LONG_PREAMBLE && !dialogue->tickets
                   ? TB_ROLE_SHORT
                   : TB_ROLE_MESSAGE;
    if (record->type != TB_TLS_DATA)
        return from_client && record->type == TB_TLS_ALERT ? TB_ROLE_CLOSE : TB_ROLE_CONTROL;
    /* With a nonce, this length would be that of a single octet. */
    if (dialogue->is_tls12 && record->length == OVERHEAD_CHACHA12 + SETTINGS_ACK)
        dialogue->is_chacha12 = true;
    return from_client ? client_data(arrival) : server_data(arrival);
}
