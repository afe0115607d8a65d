/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/pcapng.h"

enum {
    BLOCK_INTERFACE = 1,
    BLOCK_OBSOLETE_PACKET = 2,
    BLOCK_SIMPLE_PACKET = 3,
    BLOCK_PACKET = 6,
    BLOCK_SECTION = 0x0a0d0d0a,
    BYTE_ORDER_MAGIC = 0x1a2b3c4d,
    BLOCK_FRAME = 12, /* type, length, and length again */
    OPTION_RESOLUTION = 9,
    OPTION_OFFSET = 14,
    MAX_INTERFACES = 65536
};

struct block {
    uint32_t type;
    uint32_t size; /* of the body */
    const uint8_t *body;
};

bool tb_pcapng_recognises(const uint8_t *magic)
{
    return tb_get32(magic) == BLOCK_SECTION;
}

/* A power of ten, or with the top bit of two. 0 if it does not fit. */
static uint64_t ticks_per_second(uint8_t resolution)
{
    uint64_t ticks = 1;
    for (unsigned power = resolution & 0x7f; power > 0; power--)
        if (!g_uint64_checked_mul(&ticks, ticks, resolution & 0x80 ? 2 : 10))
            return 0;
    return ticks;
}

static enum tb_read read_interface(struct tb_savefile *savefile, const struct block *block,
                                   GError **error)
{
    if (block->size < 8)
        return tb_savefile_damaged(savefile, error, "an interface block is too short");
    if (savefile->interfaces->len == MAX_INTERFACES)
        return tb_savefile_damaged(savefile, error, "more than %d interfaces", MAX_INTERFACES);
    struct tb_interface interface = {.link_type = tb_savefile_16(savefile, block->body),
                                     .snaplen = tb_savefile_32(savefile, block->body + 4),
                                     .ticks_per_second = 1000000};
    for (uint32_t at = 8; at + 4 <= block->size;) {
        uint16_t code = tb_savefile_16(savefile, block->body + at);
        uint32_t size = tb_savefile_16(savefile, block->body + at + 2);
        const uint8_t *value = block->body + at + 4;
        if (code == 0 || size > block->size - at - 4)
            break;
        if (code == OPTION_RESOLUTION && size == 1)
            interface.ticks_per_second = ticks_per_second(value[0]);
        if (code == OPTION_OFFSET && size == 8)
            interface.offset_seconds =
                (int64_t)(savefile->big_endian ? tb_get64(value)
                                               : GUINT64_SWAP_LE_BE(tb_get64(value)));
        at += 4 + ((size + 3) & ~3u);
    }
    if (interface.ticks_per_second == 0)
        return tb_savefile_damaged(savefile, error, "a timestamp resolution is too fine");
    g_array_append_val(savefile->interfaces, interface);
    return TB_READ_ITEM;
}

static int64_t time_of(const struct tb_interface *interface, uint64_t ticks)
{
    uint64_t rate = interface->ticks_per_second, seconds = ticks / rate, fraction = ticks % rate;
    while (rate > UINT64_MAX / 1000000) {
        rate /= 10;
        fraction /= 10;
    }
    if (__builtin_add_overflow(seconds, interface->offset_seconds, &seconds))
        return interface->offset_seconds < 0 ? 0 : TB_TIME_MAX;
    return tb_frame_time(seconds, fraction * 1000000 / rate);
}

static enum tb_read read_packet(struct tb_savefile *savefile, const struct block *block,
                                struct tb_frame *frame, GError **error)
{
    const uint8_t *body = block->body;
    bool simple = block->type == BLOCK_SIMPLE_PACKET;
    uint32_t header = simple ? 4 : 20, number = 0;
    if (block->size < header)
        return tb_savefile_damaged(savefile, error, "a packet block is too short");
    if (!simple)
        number = block->type == BLOCK_PACKET ? tb_savefile_32(savefile, body)
                                             : tb_savefile_16(savefile, body);
    if (number >= savefile->interfaces->len)
        return tb_savefile_damaged(savefile, error, "a packet is from unknown interface %u",
                                   number);
    const struct tb_interface *interface =
        &g_array_index(savefile->interfaces, struct tb_interface, number);

    savefile->last_interface = number;
    frame->data = body + header;
    frame->link_type = interface->link_type;
    frame->length = tb_savefile_32(savefile, body + header - 4);
    if (simple) {
        frame->captured = MIN(frame->length, block->size - header);
        if (interface->snaplen)
            frame->captured = MIN(frame->captured, interface->snaplen);
    } else {
        frame->captured = tb_savefile_32(savefile, body + 12);
        uint64_t high = tb_savefile_32(savefile, body + 4);
        savefile->last_time_us =
            time_of(interface, high << 32 | tb_savefile_32(savefile, body + 8));
    }
    frame->time_us = savefile->last_time_us;
    if (frame->captured > block->size - header)
        return tb_savefile_damaged(savefile, error, "a packet is longer than its block");
    return TB_READ_ITEM;
}

static enum tb_read peek_block(struct tb_savefile *savefile, struct block *block, GError **error)
{
    const uint8_t *start = tb_input_peek(savefile->input, BLOCK_FRAME, error);
    if (!start)
        return tb_savefile_short(savefile, error);
    if (tb_get32(start) == BLOCK_SECTION) {
        savefile->big_endian = tb_get32(start + 8) == BYTE_ORDER_MAGIC;
        if (tb_savefile_32(savefile, start + 8) != BYTE_ORDER_MAGIC)
            return tb_savefile_damaged(savefile, error, "a section has no byte-order mark");
        savefile->earlier_interfaces += savefile->interfaces->len;
        g_array_set_size(savefile->interfaces, 0);
    }
    uint32_t size = tb_savefile_32(savefile, start + 4);
    if (size < BLOCK_FRAME || size % 4 != 0)
        return tb_savefile_damaged(savefile, error, "a block has the impossible length %u", size);
    if (size > TB_INPUT_MAX_PEEK)
        return tb_savefile_damaged(savefile, error,
                                   "a block of %u octets is over the limit of %u MiB", size,
                                   TB_INPUT_MAX_PEEK >> 20);
    start = tb_input_peek(savefile->input, size, error);
    if (!start)
        return tb_savefile_short(savefile, error);
    if (tb_savefile_32(savefile, start + size - 4) != size)
        return tb_savefile_damaged(savefile, error, "a block's two lengths differ");
    *block = (struct block){tb_savefile_32(savefile, start), size - BLOCK_FRAME, start + 8};
    return TB_READ_ITEM;
}

enum tb_read tb_pcapng_next(struct tb_savefile *savefile, struct tb_frame *frame, GError **error)
{
    for (;;) {
        struct block block = {0};
        enum tb_read result = peek_block(savefile, &block, error);
        if (result != TB_READ_ITEM)
            return result;
        bool packet = block.type == BLOCK_PACKET || block.type == BLOCK_SIMPLE_PACKET ||
                      block.type == BLOCK_OBSOLETE_PACKET;
        if (packet)
            result = read_packet(savefile, &block, frame, error);
        else if (block.type == BLOCK_INTERFACE)
            result = read_interface(savefile, &block, error);
        tb_input_skip(savefile->input, BLOCK_FRAME + block.size);
        if (packet || result != TB_READ_ITEM)
            return result;
    }
}
