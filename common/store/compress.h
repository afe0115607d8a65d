/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compresses a file of records with zstd. */
#pragma once

#include "base/error.h"
#include "store/span.h"

/* Writes the first `size` octets of `from` to `to` as one frame with a checksum, and then the span
 * unless that is NULL. With a `to` of -1, it only counts. Returns the octets written, or -1 with
 * the cause in `error`. */
int64_t tb_compress(int from, uint64_t size, int to, const struct tb_span *span, GError **error);
