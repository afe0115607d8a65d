/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pmacct can read a custom primitive from a fixed offset in the frame. So pmacctd is given a copy
 * of each frame, then zeros, then the stamp: the connection's values, at the offsets that the
 * element table gives. There is one copy, which belongs to pmacctd's main thread. */
#pragma once

#include "meter/meter.h"

enum {
    LARGEST_FRAME = 262144 /* libpcap's largest snapshot */
};

/* Whether these octets of a frame lie wholly in the stamp. */
bool stamp_covers(uint32_t offset, uint32_t length);

/* Has the stamp written from now on, as far as these octets need. False if they miss it. */
bool stamp_use(uint32_t offset, uint32_t length);

/* No frame is stamped, whatever stamp_use() is told. */
void stamp_forbid(void);

bool stamp_is_used(void);

/* Whether pmacct would count a copy of this frame otherwise than the frame in libpcap's own buffer.
 * Given that, it finds its primitives to be 0. */
bool stamp_would_mislead(const struct tb_segment *segment, uint32_t captured);

/* Makes the copy, and returns it. */
const uint8_t *stamp_copy_frame(const uint8_t *data, uint32_t captured);

/* Stamps the copy, and returns the captured length that pmacctd must be told. */
uint32_t stamp_frame(const struct tb_segment *segment, const struct tb_packet_state *state);

/* A number from the stamp of `frame`; 0 if that frame has none. */
uint32_t stamp_read(const uint8_t *frame, uint32_t offset, uint32_t length);

/* Between these two, `frame` is as it was captured. Given the captured length that pmacctd was
 * told, the first returns the true one. */
uint32_t stamp_hide(const uint8_t *frame, uint32_t captured);
void stamp_show(const uint8_t *frame);
