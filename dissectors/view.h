/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Putting one record into the protocol tree. All of it also runs without a tree, for the sake of
 * expert info and statistics. */
#pragma once

#include "elements/outcome.h"
#include "frames.h"

struct view {
    packet_info *pinfo;
    tvbuff_t *tvb;    /* the message */
    proto_tree *tree; /* the record's */
    const struct kept_record *kept;
    const struct tb_data_record *record; /* made from that */
    bool nonce;                          /* label offset 7 as NS */
};

/* What the statistics are told of a flow record. */
struct flow_summary {
    const char *server; /* NULL without addresses */
    const char *state;  /* NULL without tracking bits, and in the server's half of a connection */
    const struct tb_path_loss *loss; /* NULL if the record cannot tell */
    enum tb_outcome outcome;         /* unknown in the server's half too */
    unsigned symptoms;
    uint16_t problems; /* tcpProblemBits; 0 in the server's half */
};

/* Adds the record under `parent`, as the view's tree. */
struct flow_summary show_record(struct view *view, proto_tree *parent, unsigned number);

/* Adds what a flow record says as a whole, and continues its heading. */
struct flow_summary show_flow(const struct view *view, proto_item *heading);

/* Adds an item for each problem of a flow, and continues its heading. */
void show_problems(const struct view *view, proto_item *heading);

/* The elements that are drawn bit by bit. `number` is the field's value. */
void show_control(const struct view *view, const struct tb_value *value, uint64_t number);
void show_tracking(const struct view *view, const struct tb_value *value, uint64_t number);
void show_problem_bits(const struct view *view, const struct tb_value *value, uint64_t number);
void show_dialogue_bits(const struct view *view, const struct tb_value *value, uint64_t number);
void show_forwarding(const struct view *view, const struct tb_value *value, uint64_t number);

/* The last `length` octets of a field, or all of a shorter one. */
static inline struct tb_value low_octets(const struct tb_value *value, uint16_t length)
{
    length = MIN(length, value->length);
    return (struct tb_value){.offset = value->offset + value->length - length, .length = length};
}

/* The buffer, start and length of a field or a record, as the proto_tree_add functions take them.
 */
#define OCTETS_OF(view, value) (view)->tvb, (int)(value)->offset, (int)(value)->length
