/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whether the module can get between a pmacctd and libpcap. */
#pragma once

#include "base/error.h"

/* False if the program has its own copy of libpcap, which no preloaded library can stand in for. A
 * file that cannot be read or understood, such as a script, passes. `name` is for the message. */
bool tb_pmacct_check_program(const char *path, const char *name, GError **error);
