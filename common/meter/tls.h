/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a segment's payload is in the exchange of requests and answers. TLS has a handshake, session
 * tickets and HTTP/2's small frames, which are neither. Only record headers and lengths are used.
 */
#pragma once

#include "meter/arrival.h"

enum tb_tls_phase {
    TB_PHASE_PLAIN,
    TB_PHASE_HANDSHAKE,
    TB_PHASE_CLIENT_CERTIFICATE, /* TLS 1.3: the client's last flight takes several segments */
    TB_PHASE_PREAMBLE,           /* until the first answer */
    TB_PHASE_DATA,
    TB_PHASE_LONG_PREAMBLE /* the tickets hold the client's certificate */
};

static inline bool tb_in_preamble(const struct tb_dialogue *dialogue)
{
    return dialogue->tls_phase == TB_PHASE_PREAMBLE ||
           dialogue->tls_phase == TB_PHASE_LONG_PREAMBLE;
}

enum tb_payload_role {
    TB_ROLE_MESSAGE,   /* part of a request or of an answer */
    TB_ROLE_HELLO,     /* the client's: it wants a reply, which is not timed */
    TB_ROLE_HANDSHAKE, /* the rest of the handshake */
    TB_ROLE_CLOSE,     /* the client's close_notify */
    TB_ROLE_CONTROL,   /* an alert, or a frame that steers HTTP/2 */
    TB_ROLE_TINY,      /* no larger than such a frame, in another protocol */
    /* The server's. By its size each is that, but it may be a short answer. */
    TB_ROLE_TICKET,
    TB_ROLE_SETTINGS,
    TB_ROLE_SHORT,
    TB_ROLE_SECOND_TICKET /* which shows that the first was one */
};

/* For payload that the tap has not seen before. This moves the connection's TLS phase on. */
enum tb_payload_role tb_tls_follow(const struct tb_arrival *arrival);

/* Whether the client's payload has a size that HTTP/2's preface and SETTINGS can have by
 * themselves. */
bool tb_tls_may_be_preface(const struct tb_arrival *arrival);

/* The same as tb_tls_follow(), with a short cut for the many segments that do not begin a record.
 */
static inline enum tb_payload_role tb_payload_role(const struct tb_arrival *arrival)
{
    unsigned phase = arrival->connection->dialogue.tls_phase;
    bool is_settled = phase == TB_PHASE_PLAIN || phase == TB_PHASE_DATA;
    return is_settled && arrival->segment->tls.type == TB_TLS_NONE ? TB_ROLE_MESSAGE
                                                                   : tb_tls_follow(arrival);
}
