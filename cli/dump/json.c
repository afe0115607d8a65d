/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "json.h"
#include "dump/items.h"
#include "dump/record.h"
#include "dump/value.h"
#include "reader/list.h"
#include "record_lines.h"

static void append_json_origin(GString *text, const struct tb_data_record *record)
{
    const struct tb_exporter_id *exporter = record->exporter;
    char address[TB_ADDRESS_TEXT_SIZE];
    json_open(text, "origin", '{');
    json_string(text, "file", record->place.name);
    if (exporter->origin.ip_version) {
        json_count(text, "frame", record->place.frame);
        json_string(text, "address", tb_origin_address(&exporter->origin, address));
        json_count(text, "port", exporter->origin.port[0]);
    }
    json_count(text, "offset", record->place.offset);
    bool sflow = exporter->version == TB_SFLOW_VERSION;
    json_count(text, sflow ? "sflowVersion" : "version", sflow ? 5 : exporter->version);
    json_count(text, "domain", exporter->domain);
    if (!sflow)
        json_count(text, "template", record->template_id);
    json_count(text, "exportTime", record->export_time);
    json_close(text, '}');
}

static bool has_short_flags(const struct tb_data_record *record)
{
    const struct tb_value *forward = tb_data_find(record, TB_CONTROL_BITS, TB_FORWARD);
    const struct tb_value *reverse = tb_data_find(record, TB_CONTROL_BITS, TB_REVERSE);
    return (forward && forward->length == 1) || (reverse && reverse->length == 1);
}

static void append_members(GString *text, const struct tb_data_record *record,
                           struct item_choice choice);

static void append_list(GString *text, const struct tb_list *list, struct item_choice choice)
{
    choice.in_list = true;
    json_open(text, NULL, '{');
    json_string(text, "semantic", tb_list_semantic_name(list));
    json_open(text, "items", '[');
    for (size_t i = 0; i < list->count; i++) {
        json_open(text, NULL, '{');
        append_members(text, &list->items[i], choice);
        json_close(text, '}');
    }
    json_close(text, ']');
    json_close(text, '}');
}

/* An object without its braces. */
static void append_members(GString *text, const struct tb_data_record *record,
                           struct item_choice choice)
{
    size_t count;
    g_autofree struct item *items = list_items(record, choice, &count);
    for (const struct item *item = items; item < items + count; item++) {
        if (item->repeat)
            continue;
        json_begin_key(text);
        append_name(text, record, &item->value);
        json_end_key(text);
        if (item->next)
            json_open(text, NULL, '[');
        for (const struct item *each = item; each; each = each->next) {
            if (each->value.list)
                append_list(text, each->value.list, choice);
            else
                append_value(text, &each->value);
        }
        if (item->next)
            json_close(text, ']');
    }
    if (has_short_flags(record))
        json_count(text, "tcpControlBitsLength", 1);
    uint64_t problems;
    if (tb_data_number(record, TB_PROBLEM_BITS, TB_FORWARD, &problems))
        append_problem_words(text, problems);
}

void dump_json(GString *text, const struct tb_data_record *record, const struct dump_style *style)
{
    json_open(text, NULL, '{');
    append_members(text, record,
                   (struct item_choice){.modernize = style->modernize, .for_json = true});
    if (record->options)
        json_count(text, "optionsTemplateId", record->template_id);
    if (style->origin)
        append_json_origin(text, record);
    json_end_line(text);
}
