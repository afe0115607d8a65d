/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "record_lines.h"

#include "elements/problems.h"
#include "json.h"
#include "progress.h"

#include <glib.h>
#include <stdio.h>

enum {
    ADDRESS_FIELDS = 2,
    LONGEST_LINE = (2 * TB_FLOW_ELEMENTS + 1 + TB_PROBLEMS) * JSON_MEMBER_SIZE,
    GATHERED = 64 << 10 /* what a pipe holds */
};

struct member {
    struct json_prepared_key key;
    uint64_t mask;
    uint16_t id;
    uint16_t direction;
};

struct record_lines {
    struct member members[2][2 * TB_FLOW_ELEMENTS]; /* IPv4, IPv6 */
    size_t count;
    bool short_flags;
    struct json_prepared_key flags_length;
    size_t length;
    char text[GATHERED + LONGEST_LINE];
};

static struct member member_for(struct tb_field field, size_t position)
{
    return (struct member){
        .key = json_prepare_key(tb_element_name(field.id, field.direction), position == 0),
        .mask = position < ADDRESS_FIELDS ? 0 : UINT64_MAX >> (64 - 8 * field.length),
        .id = (uint16_t)field.id,
        .direction = (uint16_t)field.direction};
}

struct record_lines *record_lines_new(const struct tb_record_format *format)
{
    struct record_lines *lines = g_new0(struct record_lines, 1);
    lines->short_flags = format->short_flags;
    lines->flags_length = json_prepare_key("tcpControlBitsLength", false);
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        struct tb_layout layout;
        tb_layout_init(&layout, format, ipv6);
        lines->count = layout.count;
        for (size_t i = 0; i < layout.count; i++)
            lines->members[ipv6][i] = member_for(layout.fields[i], i);
    }
    return lines;
}

void record_lines_free(struct record_lines *lines)
{
    g_free(lines);
}

void record_lines_flush(struct record_lines *lines)
{
    if (lines->length == 0)
        return;
    progress_clear();
    fwrite(lines->text, 1, lines->length, stdout);
    lines->length = 0;
}

void append_problem_words(GString *text, uint64_t bits)
{
    if (tb_first_problem(bits) == TB_PROBLEMS)
        return;
    json_open(text, "tcpProblems", '[');
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        if (bits & TB_PROBLEM_BIT(problem))
            json_string(text, NULL, tb_problem_word(problem));
    json_close(text, ']');
}

static char *put_problem_words(char *at, uint64_t bits)
{
    g_autoptr(GString) text = g_string_new_len(at - 1, 1); /* so that a comma is due */
    append_problem_words(text, bits);
    return g_stpcpy(at, text->str + 1);
}

void record_lines_print(struct record_lines *lines, const struct tb_record *record)
{
    const struct member *member = lines->members[record->ipv6], *end = member + lines->count;
    char *at = lines->text + lines->length;
    for (size_t i = 0; i < ADDRESS_FIELDS; i++, member++)
        at = json_put_address(at, &member->key, record->address[i], record->ipv6);
    for (; member < end; member++) {
        uint64_t value = record->value[member->id][member->direction] & member->mask;
        at = json_put_count(at, &member->key, value);
    }
    if (lines->short_flags) /* so the upper bits are unknown, and not zero */
        at = json_put_count(at, &lines->flags_length, 1);
    if (record->value[TB_PROBLEM_BITS][TB_FORWARD])
        at = put_problem_words(at, record->value[TB_PROBLEM_BITS][TB_FORWARD]);
    at = json_put_end_line(at);
    lines->length = (size_t)(at - lines->text);
    if (lines->length >= GATHERED)
        record_lines_flush(lines);
}
