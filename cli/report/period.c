/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/period.h"

void period_count_skipped(struct tb_totals *totals, const struct tb_skipped *skipped)
{
    if (skipped->records == 0)
        return;
    totals->records += skipped->records;
    totals->out_of_period += skipped->records;
    totals->first_ms =
        totals->last_ms ? MIN(totals->first_ms, skipped->first_ms) : skipped->first_ms;
    totals->last_ms = MAX(totals->last_ms, skipped->last_ms);
}
