/* SPDX-License-Identifier: GPL-2.0-or-later */
/* On a host with segmentation or receive offload (TSO, GRO), one captured packet stands for several
 * segments on the wire. */
#pragma once

#include "meter/arrival.h"

/* How much payload the arrival's sender puts in a full segment on the wire. Never 0. */
uint32_t tb_wire_segment_size(const struct tb_arrival *arrival);

/* How many segments the arrival's payload took on the wire. It has some. */
uint16_t tb_wire_segments(const struct tb_arrival *arrival);

/* Whether the arrival is as large as the handshake allows, or without one, about as large as
 * Ethernet does. */
static inline bool tb_is_full_size(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    uint32_t mss = arrival->receiver->mss, size = segment->payload + segment->options_length;
    return mss ? size >= mss || segment->ip_length >= 1500 : segment->ip_length >= 1400;
}
