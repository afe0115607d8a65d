/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/wire/framing.h"

#include "base/bytes.h"

enum tb_set_kind tb_set_kind(uint16_t version, uint16_t set_id)
{
    bool v9 = version == TB_V9_VERSION;
    if (set_id >= TB_SET_FIRST_DATA)
        return TB_SET_IS_DATA;
    if (set_id == (v9 ? TB_V9_SET_TEMPLATES : TB_SET_TEMPLATES))
        return TB_SET_IS_TEMPLATES;
    if (set_id == (v9 ? TB_V9_SET_OPTIONS_TEMPLATES : TB_SET_OPTIONS_TEMPLATES))
        return TB_SET_IS_OPTIONS_TEMPLATES;
    return TB_SET_IS_RESERVED;
}

size_t tb_v5_length(const uint8_t *bytes, size_t length)
{
    if (length < 4 || tb_get16(bytes) != TB_V5_VERSION)
        return 0;
    size_t stated = TB_V5_HEADER + (size_t)TB_V5_RECORD * tb_get16(bytes + 2);
    return stated > TB_V5_HEADER && stated <= TB_LONGEST_MESSAGE ? stated : 0;
}

bool tb_all_zero(const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (bytes[i])
            return false;
    return true;
}

/* Where the chain of sets after the header stops. The last of them may reach past `length`. */
static size_t end_of_sets(const uint8_t *bytes, size_t length)
{
    uint16_t version = tb_get16(bytes);
    size_t at = tb_header_size(version);
    while (at + TB_SET_HEADER <= length && tb_get16(bytes + at + 2) >= TB_SET_HEADER &&
           tb_set_kind(version, tb_get16(bytes + at)) != TB_SET_IS_RESERVED)
        at += tb_get16(bytes + at + 2);
    return at;
}

static bool has_room_for_a_set(const uint8_t *bytes, size_t length)
{
    return length >= TB_IPFIX_HEADER && tb_is_export_version(tb_get16(bytes)) &&
           length >= tb_header_size(tb_get16(bytes)) + TB_SET_HEADER;
}

size_t tb_sound_message(const uint8_t *bytes, size_t length)
{
    if (!has_room_for_a_set(bytes, length))
        return 0;
    if (tb_get16(bytes) == TB_IPFIX_VERSION) {
        size_t stated = tb_get16(bytes + TB_IPFIX_LENGTH_AT);
        bool fits = stated > TB_IPFIX_HEADER && stated <= length;
        return fits && end_of_sets(bytes, stated) == stated ? stated : 0;
    }
    size_t end = end_of_sets(bytes, length);
    if (end == TB_V9_HEADER || end > length || end > TB_LONGEST_MESSAGE)
        return 0;
    bool followed = end + 2 <= length && tb_is_export_version(tb_get16(bytes + end));
    return end == length || followed ? end : 0;
}

bool tb_looks_like_export(const uint8_t *bytes, size_t captured, size_t length)
{
    if (length > 0 && tb_v5_length(bytes, captured) == length)
        return true;
    if (captured >= 4 && length >= TB_IPFIX_HEADER && tb_get16(bytes) == TB_IPFIX_VERSION &&
        tb_get16(bytes + TB_IPFIX_LENGTH_AT) == length)
        return true;
    if (!has_room_for_a_set(bytes, captured))
        return false;
    if (tb_sound_message(bytes, captured))
        return true;

    uint16_t version = tb_get16(bytes);
    size_t header = tb_header_size(version), end = end_of_sets(bytes, captured);
    if (end == header)
        return false;
    const uint8_t *set = bytes + header;
    if (tb_set_kind(version, tb_get16(set)) != TB_SET_IS_DATA)
        return captured >= header + TB_SET_HEADER + 2 &&
               tb_get16(set + TB_SET_HEADER) >= TB_SET_FIRST_DATA;
    if (end >= captured) /* every set that was captured fits the datagram */
        return end <= length;
    return tb_all_zero(bytes + end, captured - end);
}
