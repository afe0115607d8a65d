/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/offload.h"

#include <glib.h>

enum {
    LEAST_MSS = 536, /* RFC 9293, section 3.7.1. A smaller offer is not used to divide by. */
    ETHERNET_MTU = 1500,
    JUMBO_MTU = 9000, /* some clouds use one octet more */
    LARGEST_JUMBO_MTU = 9216
};

/* Without a handshake, the link is taken for Ethernet, unless the packet just fills a jumbo frame.
 */
static uint32_t guessed_size(const struct tb_segment *segment)
{
    uint32_t length = segment->ip_length, headers = length - segment->payload;
    if (length == JUMBO_MTU || length == JUMBO_MTU + 1 || length == LARGEST_JUMBO_MTU ||
        headers > ETHERNET_MTU - LEAST_MSS)
        return MAX(segment->payload, LEAST_MSS);
    return ETHERNET_MTU - headers;
}

uint32_t tb_wire_segment_size(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    uint32_t receivers = arrival->receiver->mss, senders = arrival->sender->mss;
    /* The sender's own offer tells its link's MTU. But it binds only what the sender receives, so
     * it is not held against a packet that any Ethernet could have carried. */
    bool by_sender = senders && segment->ip_length > ETHERNET_MTU;
    uint32_t mss = by_sender && (!receivers || senders < receivers) ? senders : receivers;
    return mss ? MAX(mss, LEAST_MSS) - segment->options_length : guessed_size(segment);
}

static TB_RARE uint16_t joined_segments(const struct tb_arrival *arrival)
{
    uint32_t count = (arrival->segment->payload - 1) / tb_wire_segment_size(arrival) + 1;
    return (uint16_t)MIN(count, UINT16_MAX);
}

uint16_t tb_wire_segments(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    uint32_t mss = arrival->receiver->mss;
    bool is_one = segment->ip_length <= ETHERNET_MTU &&
                  (segment->payload + segment->options_length <= mss || !mss);
    return is_one ? 1 : joined_segments(TB_COPY(arrival));
}
