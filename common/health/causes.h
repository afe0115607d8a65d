/* SPDX-License-Identifier: GPL-2.0-or-later */
/* When a problem is common enough in a service to be named, and the sentence that names it. */
#pragma once

#include "health/health.h"

#include <stddef.h>

bool tb_cause_is_common(const struct tb_health *health, enum tb_connection_problem problem,
                        const struct tb_thresholds *thresholds);

/* The evidence, and where to look, without a full stop. `connections` are all that `tally` is of.
 */
void tb_cause_text(enum tb_connection_problem problem, const struct tb_problem_tally *tally,
                   uint64_t connections, char *text, size_t size);
