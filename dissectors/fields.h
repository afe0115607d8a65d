/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The display filter fields, subtrees and expert items. Most come from the element table. */
#pragma once

#include "compat.h"
#include "elements/bits.h"
#include "elements/cisco.h"
#include "elements/elements.h"
#include "elements/problems.h"

struct endpoint_ids {
    int text;
    int ip;
    int ipv6;
    int port;
};

struct word_bit_ids {
    int bit[16]; /* by offset */
    int unassigned;
};

struct field_ids {
    int element[TB_ELEMENTS][2]; /* by direction; for labelled elements and successors */
    int control_bit[2][TB_CONTROL_BIT_COUNT];
    int control_nonce[2]; /* offset 7 again, under RFC 7125's label */
    int control_reserved[2];
    int control_not_exported[2];
    int tracking_bit[TB_TRACKING_BIT_COUNT];
    struct word_bit_ids problem_bits;
    struct word_bit_ids dialogue_bits;
    int problem;
    int end_reason;
    int state;
    int forwarding_status;
    int forwarding_text;
    int forwarding_reason[TB_FORWARDING_STATUSES]; /* its values depend on the status */
    int record;
    int item;
    struct endpoint_ids client;
    struct endpoint_ids server;
    int lost_client_side;
    int lost_server_side;
    int loss_client_side;
    int loss_server_side;
    int server_time;
    int client_leg_ms;
    int server_leg_ms;
    int response_ms;
    int server_time_ms;
    int slowest_answer_ms;
    int not_measured;
    int successor;
    int sampler_rate;
    int sampler_frame;
    int symptom;
    int note;
};

struct subtree_ids {
    int protocol;
    int record;
    int item;
    int endpoint;
    int control[2];
    int tracking;
    int problems;
    int dialogue;
    int end_reason;
    int forwarding;
    int cisco;
    int successor;
    int sampler;
};

struct expert_ids {
    expert_field reserved_bits;
    expert_field unassigned_bits;
    expert_field impossible;
    expert_field length;
    expert_field symptom;
    expert_field problem;
    expert_field malformed;
    expert_field limit;
};

extern struct field_ids hf;
extern struct subtree_ids ett;
extern struct expert_ids ei;

void fields_register(int protocol);

/* Whether a field of a record gets an item of its own. Wireshark shows the others well already. */
bool is_labelled(enum tb_element_id id, enum tb_direction direction);

/* Whether the element is drawn bit by bit, and has its fields made by hand. */
static inline bool is_drawn(enum tb_element_id id)
{
    return id == TB_CONTROL_BITS || id == TB_TRACKING_BITS || id == TB_FORWARDING_STATUS ||
           id == TB_PROBLEM_BITS || id == TB_DIALOGUE_BITS;
}
