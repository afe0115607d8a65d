/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts each record into an export message of its own, numbered anew, and writes that as a frame. */
#pragma once

#include "wireshark/datagrams.h"
#include "wireshark/sessions.h"

/* What is needed of a record beside its octets. */
struct envelope {
    struct template *template;
    uint32_t export_time;
    uint32_t uptime_ms;
    uint16_t length;
    uint16_t v5_export_ms; /* within that second */
    uint16_t v5_sampling;  /* the interval in its header */
    bool shares_frame;     /* with its neighbours that do too */
};

/* Borrows the stream, and begins the capture in it. */
struct messages *messages_new(FILE *file);
void messages_free(struct messages *messages);

/* Whether the record, and its template too, fit in a datagram. */
bool messages_can_carry(const struct tb_data_record *record);

/* A template goes out with its first record. */
void messages_add(struct messages *messages, const struct envelope *envelope, const uint8_t *bytes,
                  uint64_t time_ms);

/* Writes the frame that further records might have shared. */
void messages_flush(struct messages *messages);
