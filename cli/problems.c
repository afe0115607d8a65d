/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "problems.h"

#include "command.h"

#include <inttypes.h>

enum {
    MOST_SHOWN = 20
};

void problems_add(struct problems *problems, const struct tb_problem *problem)
{
    /* A capture of a running export starts before its templates: that is no damage. */
    problems->damaged |= problem->kind != TB_PROBLEM_NO_TEMPLATE;
    if (++problems->count > MOST_SHOWN)
        return;
    g_autofree char *text = tb_problem_text(problem);
    command_log(TB_WARNING, text);
}

bool problems_finish(const struct problems *problems)
{
    if (problems->count > MOST_SHOWN)
        tb_log(command_log, TB_WARNING, "and %" PRIu64 " more problems with the exports",
               problems->count - MOST_SHOWN);
    return !problems->damaged;
}

void problems_tell_of_samples(const struct tb_reader_totals *totals)
{
    for (enum tb_sample_fate fate = TB_SAMPLE_USED + 1; fate < TB_SAMPLE_FATES; fate++)
        if (totals->sflow_samples[fate] > 0)
            tb_log(command_log, TB_INFO, "sFlow samples left out because %s: %" PRIu64,
                   tb_sample_fate_text(fate), totals->sflow_samples[fate]);
}
