/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The pcap format (draft-ietf-opsawg-pcap). */
#pragma once

#include "capture/formats.h"

/* Whether these first 4 octets of a file start a pcap file. */
bool tb_pcap_recognises(const uint8_t *magic);

bool tb_pcap_read_header(struct tb_savefile *savefile, GError **error);
enum tb_read tb_pcap_next(struct tb_savefile *savefile, struct tb_frame *frame, GError **error);
size_t tb_pcap_next_buffered(struct tb_savefile *savefile, int64_t before_us,
                             struct tb_frame *frames, size_t room);
