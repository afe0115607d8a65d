/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Cuts the octets of one TCP stream, in order, into IPFIX messages. */
#pragma once

#include "reader/reader.h"

#include <glib.h>

struct tb_tcp_messages {
    struct tb_reader *reader;
    struct tb_origin origin;
    struct tb_place place; /* of the frame whose octets came last */
    GByteArray *octets;    /* that are no whole message yet */
    uint64_t *count;       /* is raised for each message */
    bool expected;         /* it goes to a collector's port, so it is searched for messages */
    bool confirmed;        /* it has held a message; until then nothing is reported */
    bool searching;        /* `octets` need not start with a message */
    bool refuted;          /* it started with something else, and is no export */
};

/* Takes the next octets, and gives the reader each message that they complete. */
void tb_tcp_messages_add(struct tb_tcp_messages *stream, const uint8_t *bytes, uint32_t length);

/* Says that the next `missing` octets were not captured; 0 at the end of the stream. The reader
 * gets what there is of the message that they cut. */
void tb_tcp_messages_break(struct tb_tcp_messages *stream, uint32_t missing);
