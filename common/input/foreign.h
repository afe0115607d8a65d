/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Files that look as if tcpbits should read them, and what to do in their place. */
#pragma once

#include "capture/input.h"

struct tb_foreign_format {
    const char *name;   /* as in "an nfcapd file" */
    const char *advice; /* a clause without its full stop */
};

/* By the start of the input, which stays unread. NULL if it is none of these formats. */
const struct tb_foreign_format *tb_foreign_format(struct tb_input *input);
