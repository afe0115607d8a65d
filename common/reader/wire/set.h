/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One set of a message, with what its records need from the message's header. */
#pragma once

#include "ipfix/wire.h"
#include "reader/wire/exporter.h"
#include "reader/wire/problem.h"

#include <stdbool.h>

struct tb_set {
    const uint8_t *bytes;  /* after the set's header */
    void *tag;             /* of the buffer that held it */
    struct tb_place place; /* of bytes[0] */
    struct tb_exporter_id exporter;
    int64_t boot_ms; /* v5 and v9: when the uptime was 0 */
    uint32_t offset; /* of bytes[0] in the reader's buffer */
    uint32_t length;
    uint32_t export_time;
    uint32_t uptime_ms;
    uint16_t id;
    uint16_t v5_interval; /* one packet in this many is sampled; 0 if the header does not say */
    bool cut;             /* its end is missing, which has been reported */
    bool late;            /* it waited for its template */
};

static inline struct tb_place tb_set_header_place(const struct tb_set *set)
{
    struct tb_place place = set->place;
    place.offset -= TB_SET_HEADER;
    return place;
}
