/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The server's response time: from the end of a request until its answer begins.
 * docs/reference/latency.md states the rules. */
#pragma once

#include "meter/stream.h"

/* What the server has sent that may or may not be the answer. What follows it decides. */
enum tb_doubt {
    TB_DOUBT_NONE,
    TB_DOUBT_TICKET,   /* no answer if its twin follows */
    TB_DOUBT_SETTINGS, /* none if the client acknowledges it as HTTP/2 does */
    TB_DOUBT_SHORT,    /* these three are the answer if nothing follows before the next request */
    TB_DOUBT_GOODBYE   /* short and late: the answer, unless a FIN follows at once */
};

/* For a segment without RST, before its time goes into the connection's intervals. `covered` is
 * what tb_stream_acknowledge() returned. */
void tb_response_track(const struct tb_arrival *arrival, enum tb_placement placement,
                       uint32_t covered);

/* For a connection's first RST, or the first FIN of a side. */
void tb_response_note_close(const struct tb_arrival *arrival);

/* The answer to the open request was lost, so when it comes it says nothing about the server. */
void tb_response_forget_request(struct tb_connection *connection);

/* Before the last report: takes a doubtful answer for one. */
void tb_response_finish(struct tb_connection *connection);

/* tcpDialogueBits. */
uint8_t tb_response_dialogue_bits(const struct tb_connection *connection);
