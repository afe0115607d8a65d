/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "elements/problems.h"

#include <glib.h>

#define ROW(id, offset, word, meaning) [offset] = {word, meaning},
static const struct tb_word_bit problems[] = {TB_PROBLEM_ROWS(ROW)};
static const struct tb_word_bit dialogue[] = {TB_DIALOGUE_ROWS(ROW)};

const struct tb_word_bits tb_problem_bits = {problems, G_N_ELEMENTS(problems), 16};
const struct tb_word_bits tb_dialogue_bits = {dialogue, G_N_ELEMENTS(dialogue), 8};

const char *tb_word_bits_text(const struct tb_word_bits *bits, uint64_t value, char *text,
                              size_t size)
{
    text[0] = '\0';
    for (unsigned offset = 0; offset < bits->width; offset++) {
        if (!(value & tb_offset_mask(bits, offset)))
            continue;
        char number[sizeof "offset15"];
        g_snprintf(number, sizeof number, "offset%u", offset);
        g_strlcat(text, text[0] ? ", " : "", size);
        g_strlcat(text, offset < bits->count ? bits->bit[offset].word : number, size);
    }
    if (!text[0])
        g_strlcpy(text, "none", size);
    return text;
}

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
