/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The time window of a file of records (RFC 5655, section 8.1.2), by which a reader can skip the
 * file. It is one IPFIX message of a fixed size, so the writer can update it in place. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TB_SPAN_SIZE 111

/* A time in which one run of a probe wrote to one file. The times are export times, in seconds. */
struct tb_stretch {
    uint32_t domain;
    uint32_t from;
    uint32_t to;
    uint32_t since; /* the probe has run, and written to no other file, since then */
    bool continues; /* it had written to another file before */
};

struct tb_span {
    uint64_t octets; /* of the file, unpacked. With any other size, the span does not hold. */
    uint64_t records;
    int64_t first_ms; /* the earliest start and the latest end among them; 0 without any */
    int64_t last_ms;
    struct tb_stretch stretch; /* from the file's first message to its last */
};

void tb_span_encode(const struct tb_span *span, uint8_t message[TB_SPAN_SIZE]);

/* False unless the octets begin with such a message. */
bool tb_span_decode(const uint8_t *bytes, size_t length, struct tb_span *span);

/* A file that we compress ends with a skippable zstd frame. It holds the span, and the size of what
 * precedes it. */
#define TB_SPAN_FRAME_SIZE (8 + TB_SPAN_SIZE + 8)
void tb_span_encode_frame(const struct tb_span *span, uint64_t offset,
                          uint8_t frame[TB_SPAN_FRAME_SIZE]);
bool tb_span_decode_frame(const uint8_t frame[TB_SPAN_FRAME_SIZE], uint64_t offset,
                          struct tb_span *span);
