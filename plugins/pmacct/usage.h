/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which of our primitives pmacct's config uses. */
#pragma once

#include "config/settings.h"
#include "pmacct/config.h"

/* Turns on the parts of the stamp that the config reads, or all if that cannot be told. Warns of
 * each primitive that will have no value. */
void usage_find(const struct tb_pmacct_config *config, const struct tb_settings *settings);
