/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "elements/problems.h"

#include <stddef.h>

#define ROW(id, offset, word, meaning) [offset] = {word, meaning},
static const struct {
    const char *word;
    const char *meaning;
} problems[TB_PROBLEMS] = {TB_PROBLEM_ROWS(ROW)};

const char *tb_problem_word(enum tb_connection_problem problem)
{
    return problems[problem].word;
}

const char *tb_problem_meaning(enum tb_connection_problem problem)
{
    return problems[problem].meaning;
}

enum tb_connection_problem tb_first_problem(uint64_t bits)
{
    enum tb_connection_problem problem = 0;
    while (problem < TB_PROBLEMS && !(bits & TB_PROBLEM_BIT(problem)))
        problem++;
    return problem;
}

const char *tb_problem_side_name(uint64_t side)
{
    static const char *const names[] = {
        [TB_NO_SIDE] = "none", [TB_ON_CLIENT_SIDE] = "client", [TB_ON_SERVER_SIDE] = "server"};
    return side <= TB_ON_SERVER_SIDE ? names[side] : NULL;
}
