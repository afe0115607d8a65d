/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the first pass learned about each frame. Templates change in the course of a capture, and
 * only the first pass sees it in order, so every pass shows what is kept here. */
#pragma once

#include "compat.h"
#include "flow/loss.h"
#include "reader/reader.h"

struct kept_field {
    uint16_t offset; /* in the record */
    uint16_t length;
    uint8_t id;
    uint8_t direction;
};
_Static_assert(TB_ELEMENTS <= UINT8_MAX, "an element's ID fits a kept field");
_Static_assert(sizeof(struct kept_field) == 6, "layouts are compared as bytes");

/* The fields that have a row in the element table. Records that are laid out alike share one. */
struct kept_layout {
    uint16_t count;
    struct kept_field fields[];
};

struct kept_record {
    struct kept_record *next;  /* in the order of the message */
    struct kept_record *items; /* those of its lists (RFC 6313) that have something to label */
    const struct kept_layout *layout;
    const struct tb_sampler *sampler;
    const struct tb_path_loss *loss;         /* NULL if the record cannot tell */
    const struct tb_problem_facts *problems; /* NULL without any, and in the server's half */
    double one_in;   /* its packets' sampling rate, if that is worth showing; else 0 */
    uint32_t offset; /* in the message */
    uint32_t length;
    uint32_t server_time_us; /* the mean, if has_server_time */
    uint16_t symptoms;       /* as tb_symptoms() gives them */
    uint8_t outcome;         /* as tb_flow_outcome() gives it */
    uint8_t list_type;       /* of an item: the enum tb_type of its list; else 0 */
    bool options;
    bool tcp;
    bool has_server_time;
    bool knows_client_leg; /* and not only a bound on it */
    bool knows_server_leg;
    bool from_server;
    bool ipv6;
};

struct kept_problem {
    struct kept_problem *next;
    const char *cause;
    uint32_t offset;
    enum tb_problem_kind kind;
};

/* A UDP payload, or one message of a stream. If its data came before the template, the records are
 * added when that arrives. So they show in a later pass, as Wireshark's own do. */
struct kept_message {
    struct kept_message *next;
    struct kept_record *records;
    struct kept_record *last_record;
    struct kept_problem *problems;
    uint32_t digest; /* of its octets, to find its data source again */
    int start;       /* in that data source */
    int length;
    bool cut; /* by the capture */
};

/* Around each reading of a capture. With `all_flows`, a flow record is kept for its addresses
 * alone. */
void frames_open(uint32_t enterprise, bool all_flows);
void frames_close(void);

/* The frame's messages, or NULL if it has none. The first pass reads them, and they last as long as
 * the file is open. */
const struct kept_message *frames_messages(packet_info *pinfo);

/* The message's octets in this dissection of its frame, or NULL if it has none such. */
tvbuff_t *frames_octets(packet_info *pinfo, const struct kept_message *message);

/* Turns a kept record back into what the reader gave. It lasts as long as the packet does. */
const struct tb_data_record *frames_record(packet_info *pinfo, tvbuff_t *message,
                                           const struct kept_record *kept);
