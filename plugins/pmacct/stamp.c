/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stamp.h"

#include "address.h"
#include "base/bytes.h"
#include "elements/problems.h"

#define OFFSET(id) ((uint32_t)tb_elements[id].stamp)
#define END(id) (OFFSET(id) + tb_elements[id].length)

/* The numbers come first, and are cheap. Text is written only if it is read. */
#define STAMP_BEGIN OFFSET(TB_PACKET_FLAGS)
#define NUMBERS_END OFFSET(TB_EVENT)
#define STAMP_END END(TB_PROBLEM_WORD)

enum {
    WORD_SIZE = 16,
    PROBLEM_SIZE = 24,
    ALWAYS_CLEARED = 80, /* octets after a frame; at the default snaplen, that is all it takes */
    MOST_STAMP_SIZE = 256
};

static struct {
    uint32_t end; /* of the last part in use; 0 if there is none */
    bool words, client, server, problem;
    bool forbidden;
} used;

/* Padded with zeros, since pmacct makes all of a field's octets its key. */
static char event_words[TB_EVENTS][WORD_SIZE], kind_words[TB_KINDS][WORD_SIZE];
static char problem_words[TB_PROBLEMS + 1][PROBLEM_SIZE] = {[TB_PROBLEMS] = "none"};

/* By a sample's number of bits, the two buckets that it can fall in; in milliseconds. */
static uint32_t buckets[33][2];

static struct {
    uint32_t captured; /* zeros follow, up to the stamp */
    bool stamped;
    uint32_t covered_size;
    uint8_t covered[MOST_STAMP_SIZE]; /* a long frame's own octets, where the stamp now is */
    /* Twice the size, because pcap_arista_trailer_offset reads at the wire length. */
    uint8_t data[2 * LARGEST_FRAME];
} copy;

bool stamp_covers(uint32_t offset, uint32_t length)
{
    return offset >= STAMP_BEGIN && offset < STAMP_END && length <= STAMP_END - offset;
}

/* Extends the stamp over a part of it, if the octets that are read overlap that part. */
static bool use_part(uint32_t begin, uint32_t end, uint32_t offset, uint32_t length)
{
    bool overlaps = offset < end && offset + length > begin;
    if (overlaps)
        used.end = MAX(used.end, end);
    return overlaps;
}

/* What follows a bound in 1, 2, 5, 10, 20, 50 and so on. */
static uint64_t next_bound(uint64_t bound)
{
    uint64_t digit = bound;
    while (digit >= 10)
        digit /= 10;
    return digit == 2 ? bound / 2 * 5 : bound * 2;
}

static void prepare_buckets(void)
{
    uint64_t bound_ms = 1;
    for (unsigned bits = 1; bits <= 32; bits++) {
        while (bound_ms * 1000 < UINT64_C(1) << (bits - 1))
            bound_ms = next_bound(bound_ms);
        buckets[bits][0] = (uint32_t)bound_ms;
        buckets[bits][1] = (uint32_t)next_bound(bound_ms);
    }
}

static void prepare_tables(void)
{
    address_prepare();
    prepare_buckets();
    for (unsigned event = 0; event < TB_EVENTS; event++)
        g_strlcpy(event_words[event], tb_event_word(event), WORD_SIZE);
    for (enum tb_segment_kind kind = 0; kind < TB_KINDS; kind++)
        g_strlcpy(kind_words[kind], tb_segment_kind_word(kind), WORD_SIZE);
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        g_strlcpy(problem_words[problem], tb_problem_word(problem), PROBLEM_SIZE);
}

bool stamp_use(uint32_t offset, uint32_t length)
{
    if (used.end == 0)
        prepare_tables();
    use_part(STAMP_BEGIN, NUMBERS_END, offset, length);
    used.words |= use_part(OFFSET(TB_EVENT), END(TB_SEGMENT_KIND), offset, length);
    used.client |= use_part(OFFSET(TB_CLIENT_ADDRESS), END(TB_CLIENT_ADDRESS), offset, length);
    used.server |= use_part(OFFSET(TB_SERVER_ADDRESS), END(TB_SERVER_ADDRESS), offset, length);
    used.problem |= use_part(OFFSET(TB_PROBLEM_WORD), END(TB_PROBLEM_WORD), offset, length);
    return offset < STAMP_END && offset + length > STAMP_BEGIN;
}

void stamp_forbid(void)
{
    used.forbidden = true;
}

bool stamp_is_used(void)
{
    return used.end > 0 && !used.forbidden;
}

/* pmacct reads past the end of some short frames, and past a stack of MPLS labels. What it counts
 * then depends on the frame's length and on the octets after it. */
static bool misleads_pmacct(const struct tb_segment *segment)
{
    if (segment->stacked_labels)
        return true;
    if (segment->verdict == TB_IS_LATER_FRAGMENT || segment->verdict == TB_IS_NOT_TCP)
        return segment->runt;
    return segment->verdict == TB_IS_TRUNCATED || segment->verdict == TB_IS_MALFORMED;
}

bool stamp_would_mislead(const struct tb_segment *segment, uint32_t captured)
{
    return misleads_pmacct(segment) && captured <= STAMP_BEGIN;
}

const uint8_t *stamp_copy_frame(const uint8_t *data, uint32_t captured)
{
    uint32_t stale = MIN(copy.captured, STAMP_END + 1);
    memcpy(copy.data, data, captured);
    memset(copy.data + captured, 0, ALWAYS_CLEARED);
    if (stale > captured + ALWAYS_CLEARED)
        memset(copy.data + captured, 0, stale - captured);
    copy.captured = captured;
    copy.stamped = false;
    copy.covered_size = 0;
    return copy.data;
}

/* The least of 1, 2, 5, 10, 20, 50 ... milliseconds that is not below the sample; 0 for none. */
static uint32_t bucket_ms(uint32_t sample_us)
{
    const uint32_t *bounds = buckets[63 - __builtin_clzll((uint64_t)sample_us << 1 | 1)];
    return bounds[sample_us > (uint64_t)bounds[0] * 1000];
}

static void write_numbers(const struct tb_segment *segment, const struct tb_packet_state *state)
{
    uint8_t *data = copy.data;
    tb_put16(data + OFFSET(TB_PACKET_FLAGS),
             segment->verdict == TB_IS_SEGMENT ? segment->flags : 0);
    tb_put16(data + OFFSET(TB_CONTROL_BITS), state->control_bits);
    tb_put16(data + OFFSET(TB_TRACKING_BITS), state->tracking_bits);
    tb_put32(data + OFFSET(TB_SYN_TO_SYNACK), state->syn_to_synack_us);
    tb_put32(data + OFFSET(TB_SYNACK_TO_ACK), state->synack_to_ack_us);
    tb_put32(data + OFFSET(TB_HANDSHAKE_RTT), state->handshake_rtt_us);
    tb_put32(data + OFFSET(TB_INTERVAL_AVERAGE), state->interval_average_ms);
    tb_put64(data + OFFSET(TB_INTERVAL_VARIANCE), state->interval_variance);
    tb_put64(data + OFFSET(TB_OUT_OF_ORDER), state->out_of_order);
    tb_put16(data + OFFSET(TB_SERVER_PORT), state->server_port);
    tb_put32(data + OFFSET(TB_HANDSHAKE_BUCKET), bucket_ms(state->marks.handshake_us));
    tb_put32(data + OFFSET(TB_CLIENT_RTT_BUCKET), bucket_ms(state->marks.leg_us[0]));
    tb_put32(data + OFFSET(TB_SERVER_RTT_BUCKET), bucket_ms(state->marks.leg_us[1]));
    tb_put32(data + OFFSET(TB_RESPONSE_BUCKET), bucket_ms(state->marks.response_us));
}

static void write_words(unsigned event, unsigned kind)
{
    memcpy(copy.data + OFFSET(TB_EVENT), event_words[event], WORD_SIZE);
    memcpy(copy.data + OFFSET(TB_SEGMENT_KIND), kind_words[kind], WORD_SIZE);
}

static void write_problem(uint16_t bit)
{
    memcpy(copy.data + OFFSET(TB_PROBLEM_WORD),
           problem_words[bit ? tb_first_problem(bit) : TB_PROBLEMS], PROBLEM_SIZE);
}

static void write_state(const struct tb_segment *segment, const struct tb_packet_state *state)
{
    write_numbers(segment, state);
    if (used.words)
        write_words(state->marks.event, state->marks.kind);
    if (used.client)
        address_write((char *)copy.data + OFFSET(TB_CLIENT_ADDRESS), state->address[0],
                      state->ipv6);
    if (used.server)
        address_write((char *)copy.data + OFFSET(TB_SERVER_ADDRESS), state->address[1],
                      state->ipv6);
    if (used.problem)
        write_problem(state->marks.problem);
}

uint32_t stamp_frame(const struct tb_segment *segment, const struct tb_packet_state *state)
{
    uint8_t *stamp = copy.data + STAMP_BEGIN;
    if (copy.captured > STAMP_BEGIN) { /* or its payload would show as the primitives */
        copy.covered_size = MIN(copy.captured, used.end) - STAMP_BEGIN;
        memcpy(copy.covered, stamp, copy.covered_size);
        memset(stamp, 0, copy.covered_size);
    }
    if (misleads_pmacct(segment))
        return copy.captured;
    if (state->valid) {
        write_state(segment, state);
    } else if ((used.words || used.problem) && segment->verdict != TB_IS_UNKNOWN_LINK) {
        memset(stamp, 0, used.end - STAMP_BEGIN);
        write_words(TB_EVENT_NONE, TB_KIND_NONE);
        if (used.problem)
            write_problem(0);
    } else {
        return copy.captured;
    }
    copy.stamped = true;
    return MAX(copy.captured, used.end + 1); /* pmacct wants one octet beyond the last primitive */
}

uint32_t stamp_read(const uint8_t *frame, uint32_t offset, uint32_t length)
{
    if (frame != copy.data || !copy.stamped)
        return 0;
    return tb_get32(frame + offset) >> (32 - 8 * length);
}

static void swap_covered(void)
{
    for (uint32_t i = 0; i < copy.covered_size; i++) {
        uint8_t shown = copy.data[STAMP_BEGIN + i];
        copy.data[STAMP_BEGIN + i] = copy.covered[i];
        copy.covered[i] = shown;
    }
}

uint32_t stamp_hide(const uint8_t *frame, uint32_t captured)
{
    if (frame != copy.data)
        return captured;
    swap_covered();
    return copy.captured;
}

void stamp_show(const uint8_t *frame)
{
    if (frame == copy.data)
        swap_covered();
}
