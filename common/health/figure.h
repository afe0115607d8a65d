/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Numbers as they stand in a sentence. */
#pragma once

#include "stats/share.h"

struct tb_number_text {
    char text[24];
};

/* A whole number from 10 on, and below that two digits: 316, 4.2, 0.08. */
struct tb_number_text tb_rounded(double value);

/* Without the sign. Only the whole is 100. */
struct tb_number_text tb_percent_figure(struct tb_share share);

/* In milliseconds, without the unit. */
struct tb_number_text tb_ms_figure(double us);

/* With the unit that suits it: "300 ms", "8.1 s", "12 min". */
struct tb_number_text tb_duration_figure(double ms);
