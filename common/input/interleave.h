/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts the frames of a pcapng file's interfaces in order of time. dumpcap writes them in bursts,
 * one interface at a time, so an answer can come before its question. Each interface keeps its own
 * order, and a pcap file passes through as it is. */
#pragma once

#include "capture/savefile.h"

/* The most memory for frames that wait for another interface's. */
#define TB_INTERLEAVE_MEMORY (64u << 20)

/* Borrows both. */
struct tb_interleaver *tb_interleaver_new(struct tb_input *input, struct tb_savefile *savefile);
void tb_interleaver_free(struct tb_interleaver *interleaver);

/* As tb_savefile_next(). `number` is the frame's place in the file, from 1. An error comes after
 * all the frames that were read before it. */
enum tb_read tb_interleaver_next(struct tb_interleaver *interleaver, struct tb_frame *frame,
                                 uint64_t *number, GError **error);
