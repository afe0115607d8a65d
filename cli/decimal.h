/* SPDX-License-Identifier: GPL-2.0-or-later */
#pragma once

#include "base/text.h"

#include <glib.h>

/* Records are mostly numbers, and GString's printf allocates for each. */
static inline void append_decimal(GString *text, uint64_t value)
{
    char digits[TB_DECIMAL_SIZE];
    g_string_append_len(text, digits, tb_put_decimal(digits, value) - digits);
}
