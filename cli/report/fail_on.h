/* SPDX-License-Identifier: GPL-2.0-or-later */
/* --fail-on: what makes the report exit with status 3, for cron and monitors. */
#pragma once

#include "analysis/analysis.h"

#define EXIT_FOUND 3

enum {
    FAIL_ON_FINDINGS = 1 << 0,
    FAIL_ON_INCIDENTS = 1 << 1,
    FAIL_ON_TROUBLES = 1 << 2,
    FAIL_ON_SILENCE = 1 << 3
};

/* Adds those of a list such as "findings,silence". */
bool fail_on_parse(const char *list, unsigned *reasons, GError **error);

/* Those of `reasons` that hold. `silences` is what tb_inputs_silences() gave, or NULL. */
unsigned fail_on_check(unsigned reasons, struct tb_analysis *analysis,
                       const struct tb_totals *totals, const struct tb_thresholds *thresholds,
                       const GArray *silences);

/* Names them on standard error, since the output may not show them. */
void fail_on_tell(unsigned reasons);
