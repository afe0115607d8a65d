/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The TCP header, its options, and the header of a TLS record that follows them. */
#include "elements/bits.h"
#include "packet/layers.h"

enum {
    TCP_HEADER = 20,
    OPTION_END = 0,
    OPTION_NOP = 1,
    OPTION_MSS = 2,
    OPTION_WINDOW_SCALE = 3,
    OPTION_SACK = 5,
    OPTION_TIMESTAMPS = 8
};

static void read_timestamps(const uint8_t *option, struct tb_segment *segment)
{
    segment->has_timestamps = true;
    segment->timestamp = tb_get32(option + 2);
    segment->timestamp_echo = tb_get32(option + 6);
}

/* RFC 2883: a first block that is already acknowledged, or lies inside the second, reports octets
 * that arrived twice. `size` is what was captured of the option. */
static void read_sack(const uint8_t *option, uint32_t size, struct tb_segment *segment)
{
    uint32_t begin = tb_get32(option + 2), end = tb_get32(option + 6);
    bool is_duplicate = (int32_t)(segment->ack - end) >= 0 ||
                        (size >= 18 && (int32_t)(begin - tb_get32(option + 10)) >= 0 &&
                         (int32_t)(tb_get32(option + 14) - end) >= 0);
    segment->sack_end = end;
    if (is_duplicate && end - begin <= UINT16_MAX)
        segment->duplicate = (uint16_t)(end - begin);
}

static uint32_t digest_of(const uint8_t *options, uint32_t captured)
{
    uint64_t digest = 0;
    for (uint32_t at = 0; at + 4 <= captured; at += 4)
        digest = tb_hash_add(digest, tb_get32(options + at));
    return (uint32_t)digest;
}

/* Reads up to the end of the list or the first option with an impossible length. An option that
 * the snapshot length cut counts as seen, without its value. */
static void read_options(const uint8_t *options, uint32_t size, uint32_t captured,
                         struct tb_segment *segment)
{
    /* What most segments carry: NOP, NOP, timestamps. */
    if (size == 12 && captured == 12 && tb_get32(options) == 0x0101080a) {
        segment->options = 1u << OPTION_NOP | 1u << OPTION_TIMESTAMPS;
        read_timestamps(options + 2, segment);
        return;
    }
    segment->options_digest = digest_of(options, captured);
    for (uint32_t at = 0, length; at < captured; at += length) {
        uint8_t kind = options[at];
        length = 1;
        if (kind > OPTION_NOP) {
            length = at + 1 < captured ? options[at + 1] : 2;
            if (length < 2 || at + length > size)
                return;
        }
        if (kind < 64)
            segment->options |= UINT64_C(1) << kind;
        if (kind == OPTION_SACK && length >= 10 && at + 10 <= captured)
            read_sack(options + at, length < captured - at ? length : captured - at, segment);
        if (kind == OPTION_END || at + length > captured)
            return;
        if (kind == OPTION_MSS && length == 4)
            segment->mss = tb_get16(options + at + 2);
        else if (kind == OPTION_WINDOW_SCALE && length == 3)
            segment->window_scale = options[at + 2];
        else if (kind == OPTION_TIMESTAMPS && length == 10)
            read_timestamps(options + at, segment);
    }
}

/* RFC 8446, section 5.1. Random octets pass for a header once in four million times. */
static bool is_tls_header(const uint8_t *at)
{
    enum {
        LONGEST_RECORD = 16384 + 2048
    };
    return at[0] >= TB_TLS_CHANGE_CIPHER && at[0] <= TB_TLS_DATA && at[1] == 3 && at[2] <= 4 &&
           tb_get16(at + 3) <= LONGEST_RECORD;
}

/* `captured` is at least TB_TLS_HEADER. */
static void read_tls(const uint8_t *payload, uint32_t captured, struct tb_tls_record *record)
{
    enum {
        CHANGE_CIPHER_SIZE = TB_TLS_HEADER + 1,
        SHORTEST_HELLO = 42 /* longer than an encrypted Finished, whose first octets are random */
    };
    if (!is_tls_header(payload))
        return;
    bool skips = payload[0] == TB_TLS_CHANGE_CIPHER &&
                 captured >= CHANGE_CIPHER_SIZE + TB_TLS_HEADER &&
                 is_tls_header(payload + CHANGE_CIPHER_SIZE);
    record->offset = skips ? CHANGE_CIPHER_SIZE : 0;
    const uint8_t *header = payload + record->offset;
    record->type = header[0];
    record->length = tb_get16(header + 3);
    if (record->type != TB_TLS_HANDSHAKE || record->length < SHORTEST_HELLO ||
        captured < record->offset + TB_TLS_HEADER + 2u || header[6] != 0)
        return;
    if (header[5] == 1 || header[5] == 2)
        record->type = header[5] == 1 ? TB_TLS_CLIENT_HELLO : TB_TLS_SERVER_HELLO;
}

enum tb_verdict tb_layer_tcp(const struct tb_cursor *cursor, struct tb_segment *segment)
{
    /* A first fragment may end inside the header. */
    uint32_t room = cursor->more_fragments ? UINT32_MAX : cursor->length;
    if (room < TCP_HEADER)
        return TB_IS_MALFORMED;
    if (cursor->captured < TB_TCP_MINIMUM)
        return TB_IS_TRUNCATED;
    const uint8_t *header = cursor->at;
    uint32_t size = (uint32_t)(header[12] >> 4) * 4;
    if (size < TCP_HEADER || size > room)
        return TB_IS_MALFORMED;

    segment->seq = tb_get32(header + 4);
    segment->ack = tb_get32(header + 8);
    segment->flags = tb_get16(header + 12) & TB_TCP_FLAGS;
    segment->payload = cursor->length > size ? cursor->length - size : 0;
    segment->options_length = (uint8_t)(size - TCP_HEADER);
    segment->window = cursor->captured >= 16 ? tb_get16(header + 14) : UINT16_MAX;
    tb_segment_clear_options(segment);
    uint32_t captured = cursor->captured < size ? cursor->captured : size;
    if (captured > TCP_HEADER)
        read_options(header + TCP_HEADER, size - TCP_HEADER, captured - TCP_HEADER, segment);
    segment->tls.type = TB_TLS_NONE;
    if (cursor->captured >= size + TB_TLS_HEADER)
        read_tls(header + size, cursor->captured - size, &segment->tls);
    return TB_IS_SEGMENT;
}
