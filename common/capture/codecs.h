/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One interface to the decompressors of gzip, zstd, lz4, xz and bzip2. A piece is what one run of
 * the compressor writes, which the formats call a member, a frame or a stream. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TB_MAGIC_SIZE 4

/* A step moves `in` and `out` past what it has read and written. */
struct tb_codec_buffers {
    const uint8_t *in;
    size_t in_left;
    uint8_t *out;
    size_t out_left;
    const char *cause; /* of a failure; a constant string */
};

enum tb_codec_step {
    TB_CODEC_MORE,    /* the piece goes on */
    TB_CODEC_MAY_END, /* it goes on if the file does */
    TB_CODEC_END,     /* the state is ready for another piece */
    TB_CODEC_DAMAGED,
    TB_CODEC_UNABLE /* the data may well be valid */
};

struct tb_codec {
    const char *name;
    size_t state_size;          /* the caller allocates that many zeros */
    bool (*start)(void *state); /* false if memory is lacking */
    enum tb_codec_step (*step)(void *state, struct tb_codec_buffers *buffers);
    void (*clear)(void *state); /* also after a failed start */
    bool padded;                /* words of zeros may follow a piece */
};

/* For a piece that begins with these TB_MAGIC_SIZE octets, or NULL. */
const struct tb_codec *tb_codec_of(const uint8_t *magic);
