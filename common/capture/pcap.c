/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/pcap.h"

#define MAGIC_MICROSECONDS 0xa1b2c3d4
#define MAGIC_NANOSECONDS 0xa1b23c4d
#define MAGIC_MODIFIED 0xa1b2cd34 /* 8 more octets in each record header */

enum {
    FILE_HEADER = 24,
    RECORD_HEADER = 16
};

static bool is_pcap_magic(uint32_t magic)
{
    return magic == MAGIC_MICROSECONDS || magic == MAGIC_NANOSECONDS || magic == MAGIC_MODIFIED;
}

bool tb_pcap_recognises(const uint8_t *magic)
{
    return is_pcap_magic(tb_get32(magic)) || is_pcap_magic(GUINT32_SWAP_LE_BE(tb_get32(magic)));
}

bool tb_pcap_read_header(struct tb_savefile *savefile, GError **error)
{
    struct tb_input *input = savefile->input;
    const uint8_t *header = tb_input_peek(input, FILE_HEADER, error);
    if (!header) {
        tb_savefile_short(savefile, error);
        return false;
    }
    savefile->big_endian = is_pcap_magic(tb_get32(header));
    uint32_t magic = tb_savefile_32(savefile, header);
    savefile->only.ticks_per_second = magic == MAGIC_NANOSECONDS ? 1000000000 : 1000000;
    savefile->only.link_type = (int)(tb_savefile_32(savefile, header + 20) & 0xffff);
    savefile->record_header = RECORD_HEADER + (magic == MAGIC_MODIFIED ? 8 : 0);
    tb_input_skip(input, FILE_HEADER);
    return true;
}

static inline void read_record_header(const struct tb_savefile *savefile, const uint8_t *header,
                                      struct tb_frame *frame)
{
    uint32_t fraction = tb_savefile_32(savefile, header + 4);
    bool nanoseconds = savefile->only.ticks_per_second != 1000000;
    *frame = (struct tb_frame){
        .data = header + savefile->record_header,
        .time_us = tb_frame_time(tb_savefile_32(savefile, header),
                                 nanoseconds ? fraction / 1000 : fraction),
        .captured = tb_savefile_32(savefile, header + 8),
        .length = tb_savefile_32(savefile, header + 12),
        .link_type = savefile->only.link_type,
    };
}

enum tb_read tb_pcap_next(struct tb_savefile *savefile, struct tb_frame *frame, GError **error)
{
    struct tb_input *input = savefile->input;
    uint32_t header_size = savefile->record_header;
    const uint8_t *header = tb_input_peek(input, header_size, error);
    if (!header)
        return tb_savefile_short(savefile, error);
    uint32_t captured = tb_savefile_32(savefile, header + 8);
    if (captured > TB_INPUT_MAX_PEEK - header_size)
        return tb_savefile_damaged(savefile, error,
                                   "a packet of %u octets is over the limit of %u MiB", captured,
                                   TB_INPUT_MAX_PEEK >> 20);
    header = tb_input_peek(input, header_size + captured, error);
    if (!header)
        return tb_savefile_short(savefile, error);
    read_record_header(savefile, header, frame);
    tb_input_skip(input, header_size + captured);
    return TB_READ_ITEM;
}

size_t tb_pcap_next_buffered(struct tb_savefile *savefile, int64_t before_us,
                             struct tb_frame *frames, size_t room)
{
    const struct tb_savefile format = *savefile; /* a copy stays in registers */
    struct tb_input *input = savefile->input;
    const uint8_t *at = input->at;
    size_t count = 0, available = MIN(input->available, TB_INPUT_MAX_PEEK);
    for (; count < room && available >= format.record_header; count++) {
        struct tb_frame *frame = &frames[count];
        read_record_header(&format, at, frame);
        if (frame->captured > available - format.record_header || frame->time_us >= before_us)
            break;
        at += format.record_header + frame->captured;
        available -= format.record_header + frame->captured;
    }
    tb_input_skip(input, (size_t)(at - input->at));
    return count;
}
