/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A BPF expression for frames of any link type: it is compiled for each type when first met. */
#pragma once

#include "base/error.h"
#include "packet/frame.h"

struct tb_packet_filter *tb_filter_new(const char *expression);
void tb_filter_free(struct tb_packet_filter *filter);

/* Whether the expression compiles for Ethernet. */
bool tb_filter_is_valid(const char *expression);

/* False, with `error` set, if the expression does not compile for the frame's link type. */
bool tb_filter_accepts(struct tb_packet_filter *filter, const struct tb_frame *frame,
                       GError **error);
