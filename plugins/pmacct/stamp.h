/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pmacct can read a custom primitive from a fixed offset in the frame. A slot holds a copy of a
 * frame, and the connection's values at the offsets that the element table gives. */
#pragma once

#include "meter/meter.h"

#include <pcap/pcap.h>

struct slot {
    struct pcap_pkthdr header; /* as pmacctd will see it */
    uint8_t *data;
    uint32_t used; /* octets of frame that the slot holds; zeros follow, up to the stamp */
    bool stamped;
};

/* False if there is no memory. */
bool slots_init(struct slot *slots, size_t count);

/* Whether pmacctd must get the frame in libpcap's own buffer, to count it as it would without the
 * module. Its primitives are then 0. */
bool slot_is_unfit(const struct tb_segment *segment, const struct pcap_pkthdr *header);

/* Copies a frame. With `primitives`, its stamp reads as zero until slot_stamp(). */
void slot_fill(struct slot *slot, const struct pcap_pkthdr *header, const uint8_t *data,
               bool primitives);

void slot_stamp(struct slot *slot, const struct tb_segment *segment,
                const struct tb_packet_state *state);
