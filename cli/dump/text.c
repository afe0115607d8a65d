/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "dump/items.h"
#include "dump/record.h"
#include "dump/value.h"
#include "flow/flow.h"
#include "health/evidence.h"
#include "reader/list.h"
#include "reader/meaning.h"
#include "reader/times.h"
#include "reader/wire/framing.h"

#include <inttypes.h>

enum {
    INDENT = 2,
    VALUE_COLUMN = 35
};

static void append_heading(GString *text, const struct tb_data_record *record)
{
    const struct tb_exporter_id *exporter = record->exporter;
    char address[TB_ADDRESS_TEXT_SIZE];
    if (exporter->version == TB_V5_VERSION)
        g_string_append_printf(text, "NetFlow v5 flow record, engine %u/%u, ",
                               exporter->domain >> 8, exporter->domain & UINT8_MAX);
    else if (exporter->version == TB_SFLOW_VERSION)
        g_string_append_printf(text, "sFlow sample, sub-agent %u, ", exporter->domain);
    else
        g_string_append_printf(text, "%s %s record, template %u, domain %u, ",
                               exporter->version == TB_V9_VERSION ? "NetFlow v9" : "IPFIX",
                               record->options ? "options" : "flow", record->template_id,
                               exporter->domain);
    if (exporter->origin.ip_version)
        g_string_append_printf(text, "from %s port %u, frame %" PRIu64 "\n",
                               tb_origin_address(&exporter->origin, address),
                               exporter->origin.port[0], record->place.frame);
    else
        g_string_append_printf(text, "offset %" PRIu64 "\n", record->place.offset);
}

static void append_date(GString *text, int64_t seconds)
{
    char date[TB_MEANING_SIZE];
    struct tm utc;
    if (gmtime_r(&(time_t){(time_t)seconds}, &utc) && strftime(date, sizeof date, "%F %T", &utc))
        g_string_append_printf(text, " (%s UTC)", date);
}

static enum tb_units units_of(const struct tb_value *value)
{
    if (value->foreign)
        return value->foreign->units;
    return value->id == TB_UNKNOWN_ELEMENT ? TB_UNITS_NONE : tb_elements[value->id].units;
}

/* What follows the value: its date, or its units or its meaning. */
static void append_remarks(GString *text, const struct tb_data_record *record,
                           const struct item *item)
{
    const struct tb_value *value = &item->value;
    int64_t count, per_second;
    uint64_t ms;
    if (tb_value_time(value, &count, &per_second)) {
        if (count)
            append_date(text, count / per_second);
        return;
    }
    if (tb_uptime_time(record, value, &ms)) {
        append_date(text, (int64_t)(ms / 1000));
        return;
    }
    char buffer[TB_MEANING_SIZE];
    enum tb_units units = units_of(value);
    const char *meaning = tb_value_meaning(record, value, buffer);
    if (meaning)
        g_string_append_printf(text, " (%s%s)", meaning,
                               value->id == TB_CONTROL_BITS && value->length == 1
                                   ? "; offsets 4 to 7 not exported"
                                   : "");
    else if (units > TB_UNITS_FLOWS && tb_units_name(units))
        g_string_append_printf(text, " %s", tb_units_name(units));
}

static void append_fields(GString *text, const struct tb_data_record *record,
                          struct item_choice choice, int indent);

/* The first line of each item has a dash. */
static void append_list(GString *text, const struct tb_list *list, struct item_choice choice,
                        int indent)
{
    choice.in_list = true;
    g_string_append_printf(text, "%zu item%s (%s)\n", list->count, list->count == 1 ? "" : "s",
                           tb_list_semantic_name(list));
    for (size_t i = 0; i < list->count; i++) {
        size_t start = text->len;
        append_fields(text, &list->items[i], choice, indent + 2 * INDENT);
        text->str[start + (size_t)indent + INDENT] = '-';
    }
}

static void append_fields(GString *text, const struct tb_data_record *record,
                          struct item_choice choice, int indent)
{
    size_t count;
    g_autofree struct item *items = list_items(record, choice, &count);
    for (const struct item *item = items; item < items + count; item++) {
        if (item->skip)
            continue;
        size_t start = text->len;
        g_string_append_printf(text, "%*s", indent, "");
        append_name(text, record, &item->value);
        do
            g_string_append_c(text, ' ');
        while (text->len - start < VALUE_COLUMN);
        if (item->value.list) {
            append_list(text, item->value.list, choice, indent);
            continue;
        }

        size_t value_at = text->len;
        append_value(text, &item->value);
        bool needs_quotes = item->value.type == TB_TYPE_STRING;
        if (!needs_quotes && text->str[value_at] == '"')
            g_string_erase(g_string_truncate(text, text->len - 1), (gssize)value_at, 1);
        append_remarks(text, record, item);
        g_string_append_c(text, '\n');
    }
}

/* For a TCP record that states no outcome, the best one that the rest of it allows. */
static void append_outcome(GString *text, const struct tb_data_record *record)
{
    if (record->options || record->is_sample || tb_data_find(record, TB_OUTCOME, TB_FORWARD))
        return;
    struct tb_flow flow;
    tb_flow_from_export(&flow, record);
    enum tb_outcome outcome = tb_flow_is_tcp(&flow) ? tb_flow_outcome(&flow) : TB_OUTCOME_UNKNOWN;
    if (outcome != TB_OUTCOME_UNKNOWN)
        g_string_append_printf(text, "  [outcome, by this record alone: %s]\n",
                               tb_outcome_word(outcome));
}

static void append_problem(GString *text, const struct tb_data_record *record)
{
    uint64_t bits;
    if (record->options || !tb_data_number(record, TB_PROBLEM_BITS, TB_FORWARD, &bits) || !bits)
        return;
    struct tb_flow flow;
    struct tb_transfer transfer = {0};
    char evidence[TB_EVIDENCE_SIZE];
    tb_flow_from_export(&flow, record);
    tb_transfer_init(&transfer, &flow, &tb_default_thresholds);
    if (tb_evidence_text(&transfer.problems, evidence))
        g_string_append_printf(text, "  [%s: %s]\n", tb_problem_word(tb_first_problem(bits)),
                               evidence);
}

void dump_text(GString *text, const struct tb_data_record *record, const struct dump_style *style)
{
    append_heading(text, record);
    append_fields(text, record, (struct item_choice){.modernize = style->modernize}, INDENT);
    if (record->decoded) {
        g_string_append(text, "  [the frame, as a flow of one packet:]\n");
        append_fields(text, record->decoded, (struct item_choice){.modernize = style->modernize},
                      2 * INDENT);
    }
    append_outcome(text, record);
    append_problem(text, record);
    char rate[TB_MEANING_SIZE];
    if (record->sampler)
        g_string_append_printf(text, "  [sampled %s]\n",
                               tb_sampler_rate_text(record->sampler, rate));
    else if (record->one_in > 1)
        g_string_append_printf(text, "  [sampled 1 in %.10g]\n", record->one_in);
    g_string_append_c(text, '\n');
}
