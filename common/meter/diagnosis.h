/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Collects a connection's problems, and keeps the evidence of the one that takes precedence. */
#pragma once

#include "elements/problems.h"
#include "meter/loss_state.h"

static inline enum tb_problem_side tb_side_of_tap(enum tb_side side)
{
    return side == TB_CLIENT ? TB_ON_CLIENT_SIDE : TB_ON_SERVER_SIDE;
}

/* Evidence of a problem that it has already replaces the earlier, unless less time was lost. */
static inline void tb_diagnosis_add(struct tb_diagnosis *diagnosis,
                                    enum tb_connection_problem problem,
                                    struct tb_problem_details evidence)
{
    enum tb_connection_problem first = tb_first_problem(diagnosis->problems);
    if (problem < first || (problem == first && evidence.time_ms >= diagnosis->evidence.time_ms))
        diagnosis->evidence = evidence;
    diagnosis->problems |= TB_PROBLEM_BIT(problem);
}
