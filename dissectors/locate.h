/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the octets that the cflow dissector has read in a frame.
 *
 * The protocol tree would say, but asking for it makes Wireshark build one for every frame of every
 * capture, and the GUI's read filter does not honour the request. So this goes by what any pass
 * has: the frame's layers, its ports and its data sources. */
#pragma once

#include "compat.h"

/* A UDP payload, or one message of a stream. */
struct located {
    tvbuff_t *source; /* one of the frame's data sources */
    int start;
    int length;
    bool cut; /* by the capture: a short snapshot, or reassembly turned off */
};

/* Once the other protocols are registered. */
void locate_init(void);

/* An array of struct located in the order of sending, which lasts as long as the packet. NULL if
 * cflow has not been at the frame. */
wmem_array_t *locate_exports(packet_info *pinfo);
