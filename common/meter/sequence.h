/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sequence numbers, in RFC 1982 arithmetic, and a segment's place among them. */
#pragma once

#include "elements/bits.h"
#include "packet/segment.h"

static inline bool tb_seq_before(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b) < 0;
}

/* Whether `seq` is in (low, high]. */
static inline bool tb_seq_within(uint32_t seq, uint32_t low, uint32_t high)
{
    return tb_seq_before(low, seq) && !tb_seq_before(high, seq);
}

/* SYN and FIN each take a sequence number, but a FIN that comes with SYN is no FIN. */
static inline uint32_t tb_segment_end(const struct tb_segment *segment)
{
    return segment->seq + segment->payload + (segment->flags & (TB_TCP_SYN | TB_TCP_FIN) ? 1 : 0);
}

/* "SYN" is SYN without ACK. */
static inline bool tb_is_syn(const struct tb_segment *segment)
{
    return (segment->flags & (TB_TCP_SYN | TB_TCP_ACK)) == TB_TCP_SYN;
}

static inline bool tb_is_synack(const struct tb_segment *segment)
{
    return (segment->flags & (TB_TCP_SYN | TB_TCP_ACK)) == (TB_TCP_SYN | TB_TCP_ACK);
}

/* The low octets of a segment's timestamp and IPv4 identification. A sender changes at least one of
 * them when it sends a segment again, and a mirror port does not. */
static inline uint16_t tb_segment_tag(const struct tb_segment *segment)
{
    return (uint16_t)(segment->timestamp << 8 | (segment->fragment_id & 0xff));
}

/* No TCP window is larger (RFC 7323), so nothing further behind can still be outstanding. */
#define TB_SEQ_HORIZON (UINT32_C(1) << 30)
