/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A captured frame. */
#pragma once

#include <stdint.h>

struct tb_frame {
    const uint8_t *data;
    int64_t time_us;    /* since 1970; from 0 to TB_TIME_MAX */
    uint32_t captured;  /* octets at `data` */
    uint32_t length;    /* octets on the wire */
    int link_type;      /* a LINKTYPE_ or DLT_ value */
    uint32_t interface; /* the index of the interface that it arrived on, or 0 */
};

/* Far beyond any real time, and low enough that adding a timeout cannot overflow. */
#define TB_TIME_MAX (INT64_C(1) << 60)

static inline int64_t tb_frame_time(uint64_t seconds, uint64_t microseconds)
{
    if (seconds >= TB_TIME_MAX / 1000000 || microseconds > UINT32_MAX)
        return TB_TIME_MAX;
    return (int64_t)(seconds * 1000000 + microseconds);
}
