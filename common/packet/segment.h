/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the meter needs from one frame. It holds no pointer into the frame. */
#pragma once

#include "base/hash.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* The two endpoints, lower one first, so that both directions have the same key. */
struct tb_key {
    uint64_t address[2][2]; /* as big-endian numbers; IPv4 is in the top half of word 0 */
    uint16_t port[2];
    uint32_t scope; /* TB_SCOPE_IPV6, and with key-vlan a digest of the VLANs and tunnel IDs */
};
_Static_assert(sizeof(struct tb_key) == 40, "keys are compared as bytes, so have no padding");

#define TB_SCOPE_IPV6 1u

static inline bool tb_key_equal(const struct tb_key *a, const struct tb_key *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

static inline uint64_t tb_key_hash(const struct tb_key *key, uint32_t scope,
                                   const struct tb_hash_key *secret)
{
    const uint64_t *word = secret->word;
    uint64_t rest = (uint64_t)scope << 32 | (uint64_t)key->port[0] << 16 | key->port[1];
    uint64_t low = tb_hash_fold(key->address[0][0] ^ word[0], key->address[0][1] ^ word[1]);
    uint64_t high = tb_hash_fold(key->address[1][0] ^ word[2], key->address[1][1] ^ word[3]);
    return tb_hash_add(tb_hash_fold(low ^ rest ^ word[4], high ^ word[5]), 0);
}

enum tb_verdict {
    TB_IS_SEGMENT,
    TB_IS_LATER_FRAGMENT, /* of a TCP packet: addresses, length and fragment_id are valid */
    TB_IS_NOT_TCP,
    TB_IS_UNKNOWN_LINK,
    TB_IS_TRUNCATED,
    TB_IS_MALFORMED,
    TB_IS_TOO_DEEP
};

enum tb_tls_type {
    TB_TLS_NONE, /* the payload does not begin with a record header, or that was not captured */
    TB_TLS_CHANGE_CIPHER = 20,
    TB_TLS_ALERT = 21,
    TB_TLS_HANDSHAKE = 22,
    TB_TLS_DATA = 23,
    /* These two are handshake records too. */
    TB_TLS_CLIENT_HELLO,
    TB_TLS_SERVER_HELLO
};

#define TB_TLS_HEADER 5

/* The first TLS record of a segment, or the one after a ChangeCipherSpec. */
struct tb_tls_record {
    uint16_t length; /* without its header */
    uint8_t type;    /* enum tb_tls_type; the others are valid unless this is TB_TLS_NONE */
    uint8_t offset;  /* in the payload */
};

enum tb_icmp_error {
    TB_ICMP_NONE,
    TB_ICMP_UNREACHABLE,
    TB_ICMP_TOO_BIG /* "fragmentation needed", or IPv6's "packet too big" */
};

struct tb_segment {
    struct tb_key key;
    int64_t time_us;
    uint64_t options; /* bit N is option kind N, up to 63 */
    uint32_t seq;     /* in a later fragment: its offset */
    uint32_t ack;
    uint32_t payload;        /* octets of TCP payload, by the headers */
    uint32_t timestamp;      /* TSval, or 0 */
    uint32_t timestamp_echo; /* TSecr, or 0 */
    uint32_t sack_end;       /* the right edge of the first SACK block, or 0 */
    uint32_t options_digest; /* of the options' octets, unless they are just timestamps */
    uint32_t ip_length;      /* of the innermost packet; of the frame if that is not TCP */
    uint32_t fragment_id;    /* in IPv4, the identification of any packet */
    uint32_t interface;      /* as in the frame */
    uint32_t hash;           /* left to the meter */
    uint32_t unopened;       /* with TB_IS_NOT_TCP: names a wrapping that may hold TCP, or is 0 */
    struct tb_tls_record tls;
    uint16_t duplicate; /* octets that a D-SACK block says came twice, or 0 */
    uint16_t flags;
    uint16_t window; /* as sent, not scaled; UINT16_MAX if it was not captured */
    uint16_t vlan;
    uint16_t mss; /* with TB_ICMP_TOO_BIG: the MTU */
    uint8_t ttl;  /* or hop limit */
    uint8_t window_scale;
    uint8_t options_length;
    uint8_t verdict;     /* enum tb_verdict */
    uint8_t sender;      /* which endpoint of the key */
    bool stacked_labels; /* outside any tunnel: several MPLS labels, or a bare pseudowire */
    bool first_fragment;
    bool has_timestamps;
    bool congestion; /* the IP header says CE */
    /* A later fragment with less captured payload than TB_TCP_MINIMUM; or with TB_IS_NOT_TCP, an IP
     * header with fewer than 8 captured octets after it. */
    bool runt;
    /* With TB_IS_NOT_TCP: an ICMP error about a TCP segment, as enum tb_icmp_error. The key, the
     * sender and `seq` are that segment's. */
    uint8_t icmp_error;
};

static inline void tb_segment_clear_options(struct tb_segment *segment)
{
    segment->options = 0;
    segment->timestamp = segment->timestamp_echo = segment->sack_end = segment->options_digest = 0;
    segment->mss = segment->duplicate = 0;
    segment->window_scale = 0;
    segment->has_timestamps = false;
}

/* A TCP header must be captured up to its flags. */
#define TB_TCP_MINIMUM 14
