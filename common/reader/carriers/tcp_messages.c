/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/carriers/tcp_messages.h"

#include "base/bytes.h"
#include "reader/wire/framing.h"

enum {
    UP_TO_LENGTH = TB_IPFIX_LENGTH_AT + 2,
    UP_TO_FIRST_SET = TB_IPFIX_HEADER + TB_SET_HEADER
};

/* The length that the header at `bytes` states; 0 if it is no IPFIX header. */
static uint32_t stated_length(const uint8_t *bytes)
{
    uint32_t length = tb_get16(bytes + TB_IPFIX_LENGTH_AT);
    return tb_get16(bytes) == TB_IPFIX_VERSION && length >= TB_IPFIX_HEADER ? length : 0;
}

/* Whether the start of a message has nothing against it so far. */
static bool may_become_sound(const uint8_t *bytes, uint32_t here, uint32_t stated)
{
    if (here < UP_TO_FIRST_SET)
        return true;
    const uint8_t *set = bytes + TB_IPFIX_HEADER;
    return tb_set_kind(TB_IPFIX_VERSION, tb_get16(set)) != TB_SET_IS_RESERVED &&
           tb_get16(set + 2) >= TB_SET_HEADER && tb_get16(set + 2) <= stated - TB_IPFIX_HEADER;
}

/* An export over TCP begins with its templates, which shows even through a short snapshot. */
static bool starts_with_templates(const uint8_t *bytes, uint32_t here)
{
    const uint8_t *set = bytes + TB_IPFIX_HEADER;
    return here >= UP_TO_FIRST_SET + 2 && stated_length(bytes) &&
           may_become_sound(bytes, here, stated_length(bytes)) &&
           tb_set_kind(TB_IPFIX_VERSION, tb_get16(set)) != TB_SET_IS_DATA &&
           tb_get16(set + TB_SET_HEADER) >= TB_SET_FIRST_DATA;
}

/* Searching a long stream of something else would find one sound message by chance. */
static bool is_convincing(const struct tb_tcp_messages *stream, const uint8_t *bytes, uint32_t here)
{
    uint32_t length = (uint32_t)tb_sound_message(bytes, here);
    if (length == 0 || stream->confirmed || !stream->searching)
        return length > 0;
    return here - length < UP_TO_LENGTH || stated_length(bytes + length);
}

static void hand_over(struct tb_tcp_messages *stream, const uint8_t *bytes, uint32_t length,
                      bool cut)
{
    stream->confirmed = true;
    stream->searching = false;
    ++*stream->count;
    tb_reader_read(stream->reader, &(struct tb_export){.bytes = bytes,
                                                       .length = length,
                                                       .cut = cut,
                                                       .origin = stream->origin,
                                                       .place = stream->place});
}

/* How many octets at `bytes` are done with; 0 if more must come first. With `last`, none will. */
static uint32_t step(struct tb_tcp_messages *stream, const uint8_t *bytes, uint32_t here, bool last)
{
    uint32_t stated = stated_length(bytes);
    if (stream->confirmed && !stream->searching) {
        if (stated > here)
            return 0;
        if (stated) {
            hand_over(stream, bytes, stated, false);
            return stated;
        }
        tb_complain(tb_reader_problems(stream->reader), TB_PROBLEM_MALFORMED, stream->place,
                    "the TCP stream has no IPFIX header where a message should start; reading "
                    "goes on at the next one");
    } else if (stated > here && may_become_sound(bytes, here, stated)) {
        if (!last || starts_with_templates(bytes, here))
            return 0;
    } else if (stated && is_convincing(stream, bytes, here)) {
        hand_over(stream, bytes, stated, false);
        return stated;
    }
    stream->searching = true;
    stream->refuted = !stream->confirmed && !stream->expected;
    return stream->refuted ? here : 1;
}

static void read_messages(struct tb_tcp_messages *stream, bool last)
{
    GByteArray *octets = stream->octets;
    uint32_t at = 0, done = 1;
    while (done > 0 && octets->len - at >= UP_TO_LENGTH) {
        done = step(stream, octets->data + at, octets->len - at, last);
        at += done;
    }
    if (at > 0)
        g_byte_array_remove_range(octets, 0, at);
}

void tb_tcp_messages_add(struct tb_tcp_messages *stream, const uint8_t *bytes, uint32_t length)
{
    if (stream->refuted || length == 0)
        return;
    g_byte_array_append(stream->octets, bytes, length);
    read_messages(stream, false);
}

void tb_tcp_messages_break(struct tb_tcp_messages *stream, uint32_t missing)
{
    GByteArray *octets = stream->octets;
    read_messages(stream, true);
    if (octets->len > 0 && ((stream->confirmed && !stream->searching) ||
                            starts_with_templates(octets->data, octets->len)))
        hand_over(stream, octets->data, octets->len, true);
    g_byte_array_set_size(octets, 0);
    if (stream->confirmed && missing > 0)
        tb_complain(tb_reader_problems(stream->reader), TB_PROBLEM_CUT_OFF, stream->place,
                    "%u octets of an export over TCP are not in the capture", missing);
    stream->searching = true;
    stream->refuted = !stream->confirmed && !stream->expected;
}
