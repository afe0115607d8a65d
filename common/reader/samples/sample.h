/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One sampled packet, from sFlow or from a frame in IPFIX or NetFlow, as a flow record. */
#pragma once

#include "packet/decode.h"
#include "reader/data.h"

/* Whether a sample gives a flow record, and why not. */
enum tb_sample_fate {
    TB_SAMPLE_USED,
    TB_SAMPLE_COUNTERS,
    TB_SAMPLE_OTHER_KIND,
    TB_SAMPLE_DAMAGED,
    TB_SAMPLE_DROPPED,
    TB_SAMPLE_NO_HEADER,
    TB_SAMPLE_UNKNOWN_LINK,
    TB_SAMPLE_NOT_IP,
    TB_SAMPLE_UNOPENED,
    TB_SAMPLE_FRAGMENT,
    TB_SAMPLE_TRUNCATED,
    TB_SAMPLE_MALFORMED,
    TB_SAMPLE_FATES
};

/* Goes on from "left out because", as in "they hold no IP packet". Not for TB_SAMPLE_USED. */
const char *tb_sample_fate_text(enum tb_sample_fate fate);

/* Each number beside the packet is 0 if it is not known. */
struct tb_sampled_packet {
    struct tb_ip_packet packet;
    uint64_t time_ms;
    double one_in;
    uint32_t interface;
    uint8_t forwarding_status;
    bool short_flags; /* only the low octet of the flags was sent */
};

enum tb_sample_fate tb_sample_decode(const struct tb_frame *frame,
                                     const struct tb_decode_options *options,
                                     struct tb_ip_packet *packet);

/* Whether this flow record stands for the one frame that it holds a part of. If so, `fate` says
 * whether `sample` is valid. */
bool tb_sample_in_record(const struct tb_data_record *record,
                         const struct tb_decode_options *options, struct tb_sampled_packet *sample,
                         enum tb_sample_fate *fate);

#define TB_SAMPLE_FIELDS 14

/* A record, and all that it points to. */
struct tb_sample_record {
    struct tb_data_record record;
    struct tb_value values[TB_SAMPLE_FIELDS];
    struct tb_field_index index;
    uint8_t template_record[4 + 4 * TB_SAMPLE_FIELDS];
    uint8_t bytes[16 * TB_SAMPLE_FIELDS];
};

/* The record has a field for each thing that is known. It takes its exporter, place, tag and export
 * time from `carrier`. */
const struct tb_data_record *tb_sample_record(struct tb_sample_record *made,
                                              const struct tb_sampled_packet *sample,
                                              const struct tb_data_record *carrier);
