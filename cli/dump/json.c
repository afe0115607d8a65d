/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "dump/items.h"
#include "dump/record.h"
#include "dump/value.h"
#include "reader/list.h"

#include <inttypes.h>

static void append_json_origin(GString *text, const struct tb_data_record *record)
{
    const struct tb_exporter_id *exporter = record->exporter;
    char address[TB_ADDRESS_TEXT_SIZE];
    g_string_append(text, ",\"origin\":{\"file\":");
    append_quoted(text, record->place.name, strlen(record->place.name));
    if (exporter->origin.ip_version)
        g_string_append_printf(text, ",\"frame\":%" PRIu64 ",\"address\":\"%s\",\"port\":%u",
                               record->place.frame, tb_origin_address(&exporter->origin, address),
                               exporter->origin.port[0]);
    g_string_append_printf(text,
                           ",\"offset\":%" PRIu64
                           ",\"version\":%u,\"domain\":%u,\"template\":%u,\"exportTime\":%u}",
                           record->place.offset, exporter->version, exporter->domain,
                           record->template_id, record->export_time);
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
    g_string_append_printf(text, "{\"semantic\":\"%s\",\"items\":[", tb_list_semantic_name(list));
    for (size_t i = 0; i < list->count; i++) {
        g_string_append(text, i == 0 ? "{" : ",{");
        append_members(text, &list->items[i], choice);
        g_string_append_c(text, '}');
    }
    g_string_append(text, "]}");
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
        g_string_append(text, item == items ? "\"" : ",\"");
        append_name(text, record, &item->value);
        g_string_append(text, item->next ? "\":[" : "\":");
        for (const struct item *each = item; each; each = each->next) {
            if (each->value.list)
                append_list(text, each->value.list, choice);
            else
                append_value(text, &each->value);
            if (item->next)
                g_string_append_c(text, each->next ? ',' : ']');
        }
    }
    if (has_short_flags(record))
        g_string_append(text, ",\"tcpControlBitsLength\":1");
}

void dump_json(GString *text, const struct tb_data_record *record, const struct dump_style *style)
{
    g_string_append_c(text, '{');
    append_members(text, record,
                   (struct item_choice){.modernize = style->modernize, .for_json = true});
    if (record->options)
        g_string_append_printf(text, ",\"optionsTemplateId\":%u", record->template_id);
    if (style->origin)
        append_json_origin(text, record);
    g_string_append(text, "}\n");
}
