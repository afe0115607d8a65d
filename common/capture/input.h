/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A buffered byte stream from a file or standard input, decompressed if it needs to be. */
#pragma once

#include "capture/raw.h"

/* The most that one tb_input_peek() may ask for. */
#define TB_INPUT_MAX_PEEK (16u << 20)

struct tb_input {
    const uint8_t *at; /* buffered octets */
    size_t available;
    uint64_t offset;  /* of `at` in the stream, after decompression */
    const char *name; /* for messages */
    struct tb_raw raw;
    struct tb_input_source *source;
};

/* "-" is standard input. */
struct tb_input *tb_input_open(const char *path, GError **error);
/* See tb_raw_adopt(). */
struct tb_input *tb_input_adopt(int fd, const char *path, GError **error);
void tb_input_close(struct tb_input *input);

void tb_input_on_idle(struct tb_input *input, tb_idle_fn *idle, void *context);

/* The share of the file that has been read, or a negative number if its size is unknown. */
double tb_input_progress(const struct tb_input *input);

const uint8_t *tb_input_refill(struct tb_input *input, size_t size, GError **error);

/* The next `size` octets, valid until the next peek. NULL if there are fewer: `error` is set if
 * reading failed, and otherwise `available` says how many are left. */
static inline const uint8_t *tb_input_peek(struct tb_input *input, size_t size, GError **error)
{
    return input->available >= size ? input->at : tb_input_refill(input, size, error);
}

/* Moves past octets that were peeked at. */
static inline void tb_input_skip(struct tb_input *input, size_t size)
{
    input->at += size;
    input->available -= size;
    input->offset += size;
}
