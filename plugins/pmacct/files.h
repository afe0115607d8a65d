/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells the guard which files pmacctd and the module read and write. */
#pragma once

#include "config/settings.h"
#include "pmacct/config.h"

/* Fails if an output would destroy an input or another output. If that output is standard error,
 * `error` is not set, because nothing may be logged. */
bool files_guard(const struct tb_pmacct_config *config, const struct tb_settings *settings,
                 GError **error);
