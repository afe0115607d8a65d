/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpProblemBits and tcpDialogueBits, and the problems by name. */
#include "fields.h"
#include "health/evidence.h"
#include "reader/meaning.h"
#include "view.h"

static void show_word_bits(const struct view *view, const struct tb_value *value, uint64_t number,
                           const struct tb_word_bits *bits, const struct word_bit_ids *ids)
{
    char text[TB_MEANING_SIZE];
    struct tb_value low = low_octets(value, (uint16_t)(bits->width / 8));
    proto_item *item = proto_tree_add_uint64(view->tree, hf.element[value->id][TB_FORWARD],
                                             OCTETS_OF(view, value), number);
    proto_item_set_text(item, "%s: 0x%0*" PRIx64 " (%s)", tb_elements[value->id].name,
                        (int)bits->width / 4, number, tb_value_meaning(view->record, value, text));
    proto_tree *tree =
        proto_item_add_subtree(item, value->id == TB_PROBLEM_BITS ? ett.problems : ett.dialogue);
    for (unsigned offset = 0; offset < bits->count; offset++)
        proto_tree_add_boolean(tree, ids->bit[offset], OCTETS_OF(view, &low), (uint32_t)number);
    proto_tree_add_uint(tree, ids->unassigned, OCTETS_OF(view, &low), (uint32_t)number);
}

void show_problem_bits(const struct view *view, const struct tb_value *value, uint64_t number)
{
    show_word_bits(view, value, number, &tb_problem_bits, &hf.problem_bits);
}

void show_dialogue_bits(const struct view *view, const struct tb_value *value, uint64_t number)
{
    show_word_bits(view, value, number, &tb_dialogue_bits, &hf.dialogue_bits);
}

void show_problems(const struct view *view, proto_item *heading)
{
    const struct tb_problem_facts *facts = view->kept->problems;
    const struct tb_value *value = tb_data_find(view->record, TB_PROBLEM_BITS, TB_FORWARD);
    if (!facts || !value)
        return;
    enum tb_connection_problem first = tb_first_problem(facts->bits);
    for (enum tb_connection_problem problem = first; problem < TB_PROBLEMS; problem++) {
        if (!(facts->bits & TB_PROBLEM_BIT(problem)))
            continue;
        /* The record has evidence only for the first. */
        char evidence[TB_EVIDENCE_SIZE];
        const char *word = tb_problem_word(problem);
        const char *text =
            problem == first ? tb_evidence_text(facts, evidence) : tb_problem_meaning(problem);
        proto_item *item =
            proto_tree_add_string(view->tree, hf.problem, OCTETS_OF(view, value), word);
        proto_item_set_generated(item);
        expert_add_info_format(view->pinfo, item, &ei.problem, "%s: %s", word, text);
        proto_item_append_text(heading, ", %s", word);
    }
}
