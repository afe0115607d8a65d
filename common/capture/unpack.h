/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a compressed file: one piece, or several that were joined, of any of the formats. Whatever
 * follows a piece must be another, so that no damage can pass for the end of the file. */
#pragma once

#include "capture/codecs.h"
#include "capture/raw.h"

/* `head` holds the `length` octets that were already read from the file, for which
 * tb_codec_of() found a codec. */
struct tb_unpacker *tb_unpacker_new(struct tb_raw *raw, const uint8_t *head, size_t length);
void tb_unpacker_free(struct tb_unpacker *unpacker);

/* As tb_raw_read(). All that can be unpacked is given before an error is. */
ssize_t tb_unpacker_read(struct tb_unpacker *unpacker, uint8_t *into, GError **error);
