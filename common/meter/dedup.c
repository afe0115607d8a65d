/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/dedup.h"

#include <stdlib.h>

/* Covers what a switch or router leaves alone when it mirrors a packet twice, and what a sender
 * changes when it retransmits: the IPv4 identification and the TCP header. The checksum is left
 * out, because offload fills it in between two copies. */
static uint64_t digest_of(const struct tb_segment *segment)
{
    uint64_t digest = tb_hash_add(segment->sender, (uint64_t)segment->hash << 32 | segment->seq);
    digest = tb_hash_add(digest, (uint64_t)segment->fragment_id << 32 | segment->ip_length);
    if (segment->verdict != TB_IS_SEGMENT)
        return digest;
    digest = tb_hash_add(digest, (uint64_t)segment->ack << 32 | (uint32_t)segment->flags << 16 |
                                     segment->window);
    digest = tb_hash_add(digest, (uint64_t)segment->timestamp << 32 | segment->timestamp_echo);
    return tb_hash_add(digest, segment->options_digest);
}

bool tb_dedup_seen(struct tb_dedup *dedup, const struct tb_segment *segment, int64_t window_us)
{
    uint64_t digest = digest_of(segment);
    int64_t time_us = segment->time_us;
    struct tb_dedup_entry *set = dedup->entry[digest % TB_DEDUP_SETS], *oldest = set;
    for (struct tb_dedup_entry *entry = set; entry < set + TB_DEDUP_WAYS; entry++) {
        if (entry->digest == digest) {
            if (llabs(time_us - entry->time_us) <= window_us)
                return true;
            oldest = entry;
            break;
        }
        if (entry->time_us < oldest->time_us)
            oldest = entry;
    }
    *oldest = (struct tb_dedup_entry){digest, time_us};
    return false;
}
