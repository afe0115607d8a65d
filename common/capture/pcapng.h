/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The pcapng format (draft-ietf-opsawg-pcapng). */
#pragma once

#include "capture/formats.h"

/* Whether these first 4 octets of a file start a pcapng file. */
bool tb_pcapng_recognises(const uint8_t *magic);

/* Blocks that hold no packet or interface are skipped. */
enum tb_read tb_pcapng_next(struct tb_savefile *savefile, struct tb_frame *frame, GError **error);
