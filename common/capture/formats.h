/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the pcap and pcapng readers share. */
#pragma once

#include "base/bytes.h"
#include "capture/savefile.h"

struct tb_interface {
    int link_type;
    uint32_t snaplen;
    uint64_t ticks_per_second;
    int64_t offset_seconds;
};

struct tb_savefile {
    struct tb_input *input;
    uint64_t frames;
    bool pcapng;
    bool big_endian;
    struct tb_interface only;    /* of a pcap file */
    uint32_t record_header;      /* likewise */
    GArray *interfaces;          /* of a pcapng section */
    uint64_t earlier_interfaces; /* how many the sections before it had */
    uint32_t last_interface;     /* of the latest packet */
    int64_t last_time_us;        /* for pcapng packets that have no time */
};

static inline uint16_t tb_savefile_16(const struct tb_savefile *savefile, const uint8_t *at)
{
    return savefile->big_endian ? tb_get16(at) : __builtin_bswap16(tb_get16(at));
}

static inline uint32_t tb_savefile_32(const struct tb_savefile *savefile, const uint8_t *at)
{
    return savefile->big_endian ? tb_get32(at) : GUINT32_SWAP_LE_BE(tb_get32(at));
}

/* To be returned when a peek failed: the end of the file, or why it is not. */
enum tb_read tb_savefile_short(const struct tb_savefile *savefile, GError **error);

/* Sets `error` to the cause and its place in the file, and returns TB_READ_ERROR. */
enum tb_read tb_savefile_damaged(const struct tb_savefile *savefile, GError **error,
                                 const char *format, ...) G_GNUC_PRINTF(3, 4);
