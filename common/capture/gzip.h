/* SPDX-License-Identifier: GPL-2.0-or-later */
/* gzip, through zlib. libarchive reads it too, but checks no CRC, and holds data back until it has
 * a whole block, which would stall a live pipe and lose the end of a file that is cut off. */
#pragma once

#include "capture/raw.h"

/* `head` is a block from g_malloc() of at least TB_READ_SIZE octets, which holds the `length` that
 * were already read from the file. This takes it over. */
struct tb_gzip *tb_gzip_new(struct tb_raw *raw, uint8_t *head, size_t length);
void tb_gzip_free(struct tb_gzip *gzip);

/* As tb_raw_read(). */
ssize_t tb_gzip_read(struct tb_gzip *gzip, uint8_t *into, GError **error);
