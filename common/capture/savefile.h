/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads pcap and pcapng. libpcap's own reader refuses a pcapng whose interfaces differ in link
 * type or snapshot length, which Wireshark writes routinely. */
#pragma once

#include "capture/input.h"
#include "packet/frame.h"

enum tb_read {
    TB_READ_ITEM,
    TB_READ_END,
    TB_READ_ERROR
};

/* Whether these first 4 octets of a file start a capture. */
bool tb_savefile_recognises(const uint8_t *magic);

/* Borrows the input. Here and below, `error` is not NULL. */
struct tb_savefile *tb_savefile_new(struct tb_input *input, GError **error);
void tb_savefile_close(struct tb_savefile *savefile);

/* The frame's data is valid until the next call. Nothing can be read after an error. */
enum tb_read tb_savefile_next(struct tb_savefile *savefile, struct tb_frame *frame, GError **error);

/* A faster way to go on: gives the next frames for as long as they need no reading from the file
 * and are earlier than `before_us`. It returns how many, which for pcapng is always 0. Their data
 * is valid until the next tb_savefile_next(). */
size_t tb_savefile_next_buffered(struct tb_savefile *savefile, int64_t before_us,
                                 struct tb_frame *frames, size_t room);

/* The number of the frame last read, from 1, as Wireshark shows it. */
uint64_t tb_savefile_frame_number(const struct tb_savefile *savefile);

/* A pcapng file's interfaces, numbered from 0 through all its sections. A pcap file has none. */
struct tb_interfaces {
    uint64_t first;  /* of the current section */
    uint32_t count;  /* that it has declared so far */
    uint64_t latest; /* which the frame last read came from */
};

struct tb_interfaces tb_savefile_interfaces(const struct tb_savefile *savefile);
