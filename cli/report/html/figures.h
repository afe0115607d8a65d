/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Numbers as the page shows them. The text lasts for the statement that asks for it. */
#pragma once

#include <stdint.h>

#define DASH "\u2013"

struct text {
    char text[64];
};

/* For a style or for sorting: "12.5". */
struct text plain_number(double value);

/* "1,234,567". */
struct text grouped_count(double count);

/* "1 service" or "1,234 services". */
struct text counted(uint64_t count, const char *noun);

/* "0.08 ms", "4.2 ms", "316 ms" or "1.5 s". */
struct text latency_text(double us);

/* "0.08%", "4.2%" or "100%". Only the whole is 100. */
struct text percent_text(double percent);

/* "2026-01-31 14:00:00 to 14:20:00"; the date is repeated if it changes. */
struct text period_text(int64_t first_ms, int64_t last_ms);
