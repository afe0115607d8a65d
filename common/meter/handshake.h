/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a connection opens: the tracking bits SYN, SYN-ACK and ACK, their times, and what the SYNs
 * offer. */
#pragma once

#include "meter/arrival.h"

/* What a SYN with these flags asks for. */
enum tb_ecn tb_handshake_ecn_requested(uint16_t flags);

/* For the first segment of a connection, before it is tracked. */
void tb_handshake_begin(struct tb_connection *connection, const struct tb_segment *segment);

/* Whether the segment is a SYN that ends this connection and starts another. If the connection
 * was closed, that sets ROP. */
bool tb_handshake_supersedes(struct tb_connection *connection, const struct tb_segment *segment);

/* Whether the segment is the SYN of this refused connection, sent again. */
bool tb_handshake_is_retry(const struct tb_connection *connection,
                           const struct tb_segment *segment);

/* Whether the segment is the SYN again, after the client has reset an old connection that the
 * server still had on these ports, and that answered the first SYN with an ACK (RFC 9293, figure
 * 9). */
bool tb_handshake_met_time_wait(const struct tb_connection *connection,
                                const struct tb_segment *segment);

/* Whether the segment is a SYN-ACK to that SYN. */
bool tb_handshake_accepts(const struct tb_segment *segment, const struct tb_segment *syn);

/* For a segment with the SYN flag, before its stream is followed. */
void tb_handshake_note_syn(const struct tb_arrival *arrival);

/* For a segment without RST, until TB_TRACK_ACK is set and before its stream is followed. */
void tb_handshake_track(const struct tb_arrival *arrival);

/* For an ICMP error that quotes a segment of this connection. True if it is the first to say that
 * the SYN could not be delivered. */
bool tb_handshake_note_unreachable(struct tb_connection *connection,
                                   const struct tb_segment *quoted);

/* Whether the handshake is unfinished, and no timer of either end has had the time to run out. */
bool tb_handshake_had_no_time(const struct tb_connection *connection, int64_t now_us);

/* The sum of the two handshake times, or 0 before TB_TRACK_ACK. */
uint32_t tb_handshake_time_us(const struct tb_connection *connection);
