/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "store/span.h"

#include "base/bytes.h"
#include "ipfix/templates.h"
#include "ipfix/wire.h"

#include <glib.h>

enum field {
    SCOPE,
    FIRST,
    LAST,
    FROM,
    TO,
    PREVIOUS,
    RECORDS,
    OCTETS,
    FIELDS
};

static const struct {
    uint16_t number; /* IANA's */
    uint16_t length;
} fields[FIELDS] = {
    [SCOPE] = {267, 1},    /* sessionScope */
    [FIRST] = {272, 8},    /* minFlowStartMilliseconds */
    [LAST] = {269, 8},     /* maxFlowEndMilliseconds */
    [FROM] = {264, 4},     /* minExportSeconds */
    [TO] = {260, 4},       /* maxExportSeconds */
    [PREVIOUS] = {359, 8}, /* monitoringIntervalStartMilliSeconds; 0 in a run's first file */
    [RECORDS] = {163, 8},  /* observedFlowTotalCount */
    [OCTETS] = {40, 8},    /* exportedOctetTotalCount */
};

enum {
    TEMPLATE_SET = TB_SET_HEADER + 6 + 4 * FIELDS,
    RECORD_AT = TB_IPFIX_HEADER + TEMPLATE_SET + TB_SET_HEADER
};

static uint8_t *put(uint8_t *at, uint64_t value, unsigned length)
{
    for (unsigned i = 0; i < length; i++)
        at[i] = (uint8_t)(value >> 8 * (length - 1 - i));
    return at + length;
}

static uint64_t take(const uint8_t **at, unsigned length)
{
    uint64_t value = 0;
    while (length-- > 0)
        value = value << 8 | *(*at)++;
    return value;
}

void tb_span_encode(const struct tb_span *span, uint8_t message[TB_SPAN_SIZE])
{
    const struct tb_stretch *stretch = &span->stretch;
    const uint64_t values[FIELDS] = {
        [FIRST] = (uint64_t)span->first_ms,
        [LAST] = (uint64_t)span->last_ms,
        [FROM] = stretch->from,
        [TO] = stretch->to,
        [PREVIOUS] = stretch->continues ? stretch->since * UINT64_C(1000) : 0,
        [RECORDS] = span->records,
        [OCTETS] = span->octets,
    };
    uint8_t *at = put(put(message, TB_IPFIX_VERSION, 2), TB_SPAN_SIZE, 2);
    at = put(put(put(at, stretch->from, 4), 0, 4), stretch->domain, 4);
    at = put(put(at, TB_SET_OPTIONS_TEMPLATES, 2), TEMPLATE_SET, 2);
    at = put(put(put(at, TB_TEMPLATE_SPAN, 2), FIELDS, 2), 1, 2);
    for (enum field i = 0; i < FIELDS; i++)
        at = put(put(at, fields[i].number, 2), fields[i].length, 2);
    at = put(put(at, TB_TEMPLATE_SPAN, 2), TB_SET_HEADER + TB_SPAN_SIZE - RECORD_AT, 2);
    for (enum field i = 0; i < FIELDS; i++)
        at = put(at, values[i], fields[i].length);
    g_assert(at == message + TB_SPAN_SIZE);
}

/* It must encode to the same octets. That also fails if a tool has shifted the export times. */
bool tb_span_decode(const uint8_t *bytes, size_t length, struct tb_span *span)
{
    if (length < TB_SPAN_SIZE || tb_get16(bytes + TB_IPFIX_LENGTH_AT) != TB_SPAN_SIZE)
        return false;
    uint64_t values[FIELDS];
    const uint8_t *at = bytes + RECORD_AT;
    for (enum field i = 0; i < FIELDS; i++)
        values[i] = take(&at, fields[i].length);
    uint64_t began = values[FIRST] ? MIN(values[FIRST] / 1000, values[FROM]) : values[FROM];
    *span = (struct tb_span){
        .octets = values[OCTETS],
        .records = values[RECORDS],
        .first_ms = (int64_t)values[FIRST],
        .last_ms = (int64_t)values[LAST],
        .stretch = {.domain = tb_get32(bytes + TB_IPFIX_DOMAIN_AT),
                    .from = (uint32_t)values[FROM],
                    .to = (uint32_t)values[TO],
                    .since = (uint32_t)(values[PREVIOUS] ? values[PREVIOUS] / 1000 : began),
                    .continues = values[PREVIOUS] != 0}};
    uint8_t again[TB_SPAN_SIZE];
    tb_span_encode(span, again);
    return memcmp(again, bytes, sizeof again) == 0;
}

/* The magic of a skippable frame and its size, both little-endian (RFC 8878, section 3.1.2). */
static const uint8_t frame_header[] = {0x5b, 0x2a, 0x4d, 0x18, TB_SPAN_SIZE + 8, 0, 0, 0};

void tb_span_encode_frame(const struct tb_span *span, uint64_t offset,
                          uint8_t frame[TB_SPAN_FRAME_SIZE])
{
    uint8_t *message = mempcpy(frame, frame_header, sizeof frame_header);
    tb_span_encode(span, message);
    put(message + TB_SPAN_SIZE, offset, 8);
}

bool tb_span_decode_frame(const uint8_t frame[TB_SPAN_FRAME_SIZE], uint64_t offset,
                          struct tb_span *span)
{
    const uint8_t *message = frame + sizeof frame_header, *end = message + TB_SPAN_SIZE;
    return memcmp(frame, frame_header, sizeof frame_header) == 0 && take(&end, 8) == offset &&
           tb_span_decode(message, TB_SPAN_SIZE, span);
}
