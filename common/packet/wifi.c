/* SPDX-License-Identifier: GPL-2.0-or-later */
/* IEEE 802.11 data frames, and the headers that radios and controllers put before them. */
#include "packet/guess.h"

/* The frame control field, low octet first. */
enum {
    VERSION_AND_TYPE = 0x000f,
    TYPE_DATA = 0x0008,
    NO_BODY = 0x0040,
    QOS = 0x0080,
    FOUR_ADDRESSES = 0x0300,
    PROTECTED = 0x4000,
    ORDER = 0x8000 /* in a QoS frame: an HT control field follows */
};

/* The QoS control field. */
enum {
    AGGREGATE = 0x0080,
    MESH = 0x0100
};

enum {
    SEQUENCE_AT = 22,
    FRAGMENT_NUMBER = 0x000f, /* in the sequence control field */
    SHORTEST_HEADER = 24,
    SUBFRAME_HEADER = 14
};

/* Where the body's LLC header is, if the body proper begins at `at`. Of an aggregate (A-MSDU), that
 * is the first subframe's. The mesh bit has other meanings outside a mesh. */
static uint32_t llc_offset(const struct tb_cursor *cursor, uint32_t at, uint16_t qos)
{
    /* Some hardware takes an aggregate apart and leaves the bit. */
    if ((qos & AGGREGATE) && !tb_holds_snap(cursor, at))
        at += SUBFRAME_HEADER;
    if ((qos & MESH) && tb_holds(cursor, at, 1) && cursor->at[at] <= 2)
        at += 6 + 6u * cursor->at[at]; /* the mesh control field, with its further addresses */
    return at;
}

/* The cursor is after the header. A driver may pad the header to a multiple of 4, and one that
 * decrypts may leave the protected bit, with or without the 4 or 8 octets of the cipher's header.
 * Ciphertext does not pass for SNAP, so each place is tried. */
static enum tb_layer body(struct tb_cursor *cursor, uint32_t padding, uint16_t control,
                          uint16_t qos)
{
    uint32_t last = control & PROTECTED ? 8 : 0;
    for (uint32_t cipher = 0; cipher <= last; cipher += 4) {
        for (uint32_t pad = 0; pad <= padding; pad += 2) {
            uint32_t at = llc_offset(cursor, pad + cipher, qos);
            if (tb_holds_snap(cursor, at))
                return tb_cursor_skip(cursor, at, TB_LAYER_LLC);
        }
    }
    if (control & PROTECTED)
        return tb_cursor_unopened(cursor, TB_UNOPENED_ENCRYPTED_WIFI, 0);
    return tb_cursor_skip(cursor, llc_offset(cursor, 0, qos), TB_LAYER_LLC);
}

static uint16_t get_field(const uint8_t *at, bool swapped)
{
    return swapped ? tb_get16(at) : tb_get_le16(at);
}

static enum tb_layer frame(struct tb_cursor *cursor, bool swapped)
{
    if (cursor->captured < 2)
        return TB_LAYER_TRUNCATED;
    uint16_t control = get_field(cursor->at, swapped);
    if ((control & VERSION_AND_TYPE) != TYPE_DATA || (control & NO_BODY))
        return TB_LAYER_OTHER;

    uint32_t qos_at = SHORTEST_HEADER + ((control & FOUR_ADDRESSES) == FOUR_ADDRESSES ? 6 : 0);
    uint32_t size = qos_at + (control & QOS ? (control & ORDER ? 6 : 2) : 0);
    const uint8_t *header = tb_cursor_take(cursor, size);
    if (!header)
        return TB_LAYER_TRUNCATED;
    /* A later fragment adds nothing: the first one gave the packet's length. */
    if (get_field(header + SEQUENCE_AT, swapped) & FRAGMENT_NUMBER)
        return TB_LAYER_OTHER;
    return body(cursor, size % 4, control, control & QOS ? tb_get_le16(header + qos_at) : 0);
}

enum tb_layer tb_layer_wifi(struct tb_cursor *cursor)
{
    return frame(cursor, false);
}

/* The flags are radiotap's second field. They follow the bitmaps and the timer, which is aligned to
 * its 8 octets. Returns 0 if the header has none. */
static uint8_t radiotap_flags(const uint8_t *header, uint32_t size)
{
    enum {
        HAS_TIMER = 0x01,
        HAS_FLAGS = 0x02,
        ANOTHER_BITMAP = 0x80
    };
    uint32_t at = 8;
    while (at <= size && (header[at - 1] & ANOTHER_BITMAP))
        at += 4;
    if (header[4] & HAS_TIMER)
        at = ((at + 7) & ~7u) + 8;
    return (header[4] & HAS_FLAGS) && at < size ? header[at] : 0;
}

/* Radiotap and PPI both begin with version 0 and have their length at offset 2. Returns `next`,
 * with the cursor after the header. */
static enum tb_layer skip_radio_header(struct tb_cursor *cursor, enum tb_layer next)
{
    if (cursor->captured < 8)
        return TB_LAYER_TRUNCATED;
    uint32_t size = tb_get_le16(cursor->at + 2);
    return cursor->at[0] != 0 || size < 8 ? TB_LAYER_MALFORMED : tb_cursor_skip(cursor, size, next);
}

/* A frame that failed its checksum would make up addresses, and so connections. */
enum tb_layer tb_layer_radiotap(struct tb_cursor *cursor)
{
    enum {
        BAD_FCS = 0x40
    };
    const uint8_t *header = cursor->at;
    enum tb_layer next = skip_radio_header(cursor, TB_LAYER_WIFI);
    if (next != TB_LAYER_WIFI)
        return next;
    if (radiotap_flags(header, (uint32_t)(cursor->at - header)) & BAD_FCS)
        return TB_LAYER_MALFORMED;
    return cursor->length == 0 ? TB_LAYER_OTHER : next; /* a sounding has no frame */
}

enum tb_layer tb_layer_ppi(struct tb_cursor *cursor)
{
    enum {
        FIELDS_ALIGNED = 0x01,
        FIELD_WIFI_COMMON = 2,
        FLAGS_AT = 12,
        BAD_FCS_OR_PHY_ERROR = 0x0c
    };
    const uint8_t *header = cursor->at;
    enum tb_layer next = skip_radio_header(cursor, TB_LAYER_LINK_TYPE);
    if (next != TB_LAYER_LINK_TYPE)
        return next;
    uint32_t size = (uint32_t)(cursor->at - header), round = header[1] & FIELDS_ALIGNED ? 3 : 0;
    for (uint32_t at = 8; at + FLAGS_AT < size;
         at = (at + 4 + tb_get_le16(header + at + 2) + round) & ~round)
        if (tb_get_le16(header + at) == FIELD_WIFI_COMMON &&
            (header[at + FLAGS_AT] & BAD_FCS_OR_PHY_ERROR))
            return TB_LAYER_MALFORMED;
    return tb_cursor_row(cursor, next, tb_get_le32(header + 4));
}

enum tb_layer tb_layer_avs(struct tb_cursor *cursor)
{
    if (cursor->captured < 8)
        return TB_LAYER_TRUNCATED;
    uint32_t size = tb_get32(cursor->at + 4);
    return size < 8 ? TB_LAYER_MALFORMED : tb_cursor_skip(cursor, size, TB_LAYER_WIFI);
}

/* Some drivers write an AVS header under this link type. */
enum tb_layer tb_layer_prism(struct tb_cursor *cursor)
{
    enum {
        AVS_MAGIC = 0x8021100, /* and then 4 bits of version */
        PRISM_HEADER = 144
    };
    if (cursor->captured >= 4 && tb_get32(cursor->at) >> 4 == AVS_MAGIC)
        return tb_layer_avs(cursor);
    return tb_cursor_skip(cursor, PRISM_HEADER, TB_LAYER_WIFI);
}

/* The data channel of RFC 5415. The header's length covers the radio's MAC address and the wireless
 * information. */
enum tb_layer tb_layer_capwap(struct tb_cursor *cursor)
{
    enum {
        DTLS_PREAMBLE = 0x01000000,
        NATIVE = 0x100,
        FRAGMENT = 0x080,
        KEEP_ALIVE = 0x008,
        BINDING_WIFI = 1
    };
    uint32_t word = tb_get32(cursor->at), size = (word >> 19 & 0x1f) * 4;
    if (word == DTLS_PREAMBLE)
        return tb_cursor_unopened(cursor, TB_UNOPENED_ENCRYPTED_CAPWAP, 0);
    if (word >> 24 != 0 || size < 8)
        return TB_LAYER_UDP_PAYLOAD;
    /* A later fragment adds nothing: the first one gave the inner packet's length. */
    if ((word & KEEP_ALIVE) || ((word & FRAGMENT) && tb_get16(cursor->at + 6) >> 3 != 0))
        return TB_LAYER_OTHER;
    if (!tb_cursor_take(cursor, size))
        return TB_LAYER_TRUNCATED;
    if (!(word & NATIVE))
        return TB_LAYER_ETHERNET;
    if ((word >> 9 & 0x1f) != BINDING_WIFI)
        return TB_LAYER_UNOPENED;
    /* Cisco swaps the octets of the frame control and sequence control fields. That puts a data
     * frame's direction, which is never 0 here, where the version belongs, which always is. */
    return frame(cursor, cursor->captured > 0 && (cursor->at[0] & 3) != 0);
}
