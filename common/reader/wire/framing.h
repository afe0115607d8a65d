/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Message and set boundaries of NetFlow and IPFIX, and telling an export from other octets. */
#pragma once

#include "ipfix/wire.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    TB_V5_VERSION = 5,
    TB_V5_HEADER = 24, /* it begins as v9's does, up to the time */
    TB_V5_SEQUENCE_AT = 16,
    TB_V5_ENGINE_AT = 20,
    TB_V5_RECORD = 48,
    TB_V5_MOST_RECORDS = 30,

    TB_V9_VERSION = 9,
    TB_V9_HEADER = 20,
    TB_V9_UPTIME_AT = 4,
    TB_V9_TIME_AT = 8,
    TB_V9_SEQUENCE_AT = 12,
    TB_V9_DOMAIN_AT = 16,
    TB_V9_SET_TEMPLATES = 0,
    TB_V9_SET_OPTIONS_TEMPLATES = 1,

    TB_LONGEST_MESSAGE = 0xffff
};

enum tb_set_kind {
    TB_SET_IS_TEMPLATES,
    TB_SET_IS_OPTIONS_TEMPLATES,
    TB_SET_IS_DATA,
    TB_SET_IS_RESERVED
};

enum tb_set_kind tb_set_kind(uint16_t version, uint16_t set_id);

/* Those that have sets and templates. */
static inline bool tb_is_export_version(uint16_t version)
{
    return version == TB_V9_VERSION || version == TB_IPFIX_VERSION;
}

static inline uint32_t tb_header_size(uint16_t version)
{
    if (version == TB_V5_VERSION)
        return TB_V5_HEADER;
    return version == TB_V9_VERSION ? TB_V9_HEADER : TB_IPFIX_HEADER;
}

/* The length that the v5 header which starts here gives its message, by its count of records. 0 if
 * there is no such header, or the count is 0 or more than fits a datagram. */
size_t tb_v5_length(const uint8_t *bytes, size_t length);

bool tb_all_zero(const uint8_t *bytes, size_t length);

/* The length of the message that starts here, if it has a set and its sets fill it exactly; else 0.
 * A v9 message states no length, and its record count is often wrong: it ends with the octets, or
 * where a version number stands in place of a set ID. */
size_t tb_sound_message(const uint8_t *bytes, size_t length);

/* Whether a UDP payload of `length` octets, of which `captured` are here, is an export, even a
 * damaged one. A version number alone is too little: 2 DNS queries in 65536 start with one. */
bool tb_looks_like_export(const uint8_t *bytes, size_t captured, size_t length);
