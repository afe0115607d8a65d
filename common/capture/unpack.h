/* SPDX-License-Identifier: GPL-2.0-or-later */
/* zstd, lz4, xz and bzip2, through libarchive. */
#pragma once

#include "capture/raw.h"

/* The compression that a file with these first 4 octets has, or NULL. */
const struct tb_compression *tb_compression_of(const uint8_t *magic);

/* `head` is as for tb_gzip_new(). */
struct tb_unpacker *tb_unpacker_new(const struct tb_compression *compression, struct tb_raw *raw,
                                    uint8_t *head, size_t length);
void tb_unpacker_free(struct tb_unpacker *unpacker);

/* As tb_raw_read(). */
ssize_t tb_unpacker_read(struct tb_unpacker *unpacker, uint8_t *into, GError **error);
