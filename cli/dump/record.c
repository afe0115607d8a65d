/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "dump/record.h"

#include "base/bytes.h"
#include "dump/value.h"
#include "findings/flow.h"
#include "reader/framing.h"
#include "reader/meaning.h"
#include "reader/successor.h"

#include <arpa/inet.h>
#include <inttypes.h>

/* A field to print: one of the record's, or a successor of one. */
struct item {
    struct tb_value value;
    uint8_t converted[8]; /* what the value points at, if it was converted */
    bool successor;
    bool implied; /* the template left it out, because it is 0 */
    bool skip;
    bool repeat;
    struct item *next; /* with the same name */
};

/* The meter sends a record without samples in a template that lacks their elements. */
static bool lacks_samples(const struct tb_data_record *record)
{
    if (record->options || !tb_data_find(record, TB_OUTCOME, TB_FORWARD))
        return false;
    for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++)
        if (tb_elements[id].sampled && tb_data_find(record, id, TB_FORWARD))
            return false;
    return record->from_tcpbits;
}

static struct item *add_samples(const struct tb_data_record *record, struct item *item)
{
    static const uint8_t zero = 0;
    bool biflow = tb_data_find(record, TB_PACKETS, TB_REVERSE);
    for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++) {
        unsigned directions = biflow ? tb_element_directions(id) : 1;
        for (unsigned direction = 0; tb_elements[id].sampled && direction < directions; direction++)
            *item++ = (struct item){
                .value = {.data = &zero, .length = 1, .id = id, .direction = direction},
                .implied = true};
    }
    return item;
}

static size_t list_items(const struct tb_data_record *record, bool modernize, struct item *items)
{
    struct item *item = items;
    for (const struct tb_value *value = record->values; value < record->values + record->count;
         value++) {
        struct tb_successor successors[TB_MOST_SUCCESSORS];
        size_t count = modernize ? tb_successors(record, value, successors) : 0;
        if (count == 0)
            *item++ = (struct item){.value = *value};
        for (size_t i = 0; i < count; i++, item++) {
            *item = (struct item){.value = *value, .successor = true};
            item->value.id = successors[i].id;
            if (successors[i].converted) {
                tb_put64(item->converted, successors[i].number);
                item->value.data = item->converted;
                item->value.length = sizeof item->converted;
            }
        }
    }
    if (lacks_samples(record))
        item = add_samples(record, item);
    return (size_t)(item - items);
}

/* Equal for items that get the same name. */
static uint64_t identity(const struct tb_data_record *record, const struct tb_value *value)
{
    if (value->id != TB_UNKNOWN_ELEMENT)
        return (uint64_t)1 << 50 | (uint64_t)value->id << 1 | value->direction;
    bool scope_type = value->scope && record->exporter->version == TB_V9_VERSION;
    return (uint64_t)scope_type << 48 | (uint64_t)value->wire.enterprise << 16 | value->wire.number;
}

struct key {
    uint64_t identity;
    struct item *item;
};

static int compare_keys(const void *left, const void *right)
{
    const struct key *a = left, *b = right;
    if (a->identity != b->identity)
        return a->identity < b->identity ? -1 : 1;
    return (a->item > b->item) - (a->item < b->item);
}

static bool same_value(const struct tb_value *a, const struct tb_value *b)
{
    uint64_t first = 0, second = 0;
    if (tb_elements[a->id].length != TB_VARIABLE)
        return tb_value_number(a, &first) && tb_value_number(b, &second) && first == second;
    return a->length == b->length && memcmp(a->data, b->data, a->length) == 0;
}

/* Chains the items of each name. Two old elements that say the same give their successor once. */
static void link_repeats(const struct tb_data_record *record, struct item *items, size_t count)
{
    g_autofree struct key *keys = g_new(struct key, count);
    for (size_t i = 0; i < count; i++)
        keys[i] = (struct key){identity(record, &items[i].value), &items[i]};
    qsort(keys, count, sizeof *keys, compare_keys);
    for (struct key *last = keys, *key = keys + 1; key < keys + count; key++) {
        struct item *item = key->item;
        item->repeat = key->identity == last->identity;
        item->skip = item->repeat && (item->successor || last->item->successor) &&
                     same_value(&item->value, &last->item->value);
        if (item->skip)
            continue;
        if (item->repeat)
            last->item->next = item;
        last = key;
    }
}

static const char *exporter_address(const struct tb_origin *origin, char text[INET6_ADDRSTRLEN])
{
    return inet_ntop(origin->ip_version == 6 ? AF_INET6 : AF_INET, origin->address[0], text,
                     INET6_ADDRSTRLEN);
}

static void append_json_origin(GString *text, const struct tb_data_record *record)
{
    const struct tb_exporter_id *exporter = record->exporter;
    char address[INET6_ADDRSTRLEN];
    g_string_append(text, ",\"origin\":{\"file\":");
    append_quoted(text, record->place.name, strlen(record->place.name));
    if (exporter->origin.ip_version)
        g_string_append_printf(text, ",\"frame\":%" PRIu64 ",\"address\":\"%s\",\"port\":%u",
                               record->place.frame, exporter_address(&exporter->origin, address),
                               exporter->origin.port[0]);
    g_string_append_printf(text,
                           ",\"offset\":%" PRIu64
                           ",\"version\":%u,\"domain\":%u,\"template\":%u,\"exportTime\":%u}",
                           record->place.offset, exporter->version, exporter->domain,
                           record->template_id, record->export_time);
}

static void append_json(GString *text, const struct tb_data_record *record,
                        const struct item *items, size_t count, bool origin)
{
    for (const struct item *item = items; item < items + count; item++) {
        if (item->repeat)
            continue;
        g_string_append(text, item == items ? "{\"" : ",\"");
        append_name(text, record, &item->value);
        g_string_append(text, item->next ? "\":[" : "\":");
        for (const struct item *each = item; each; each = each->next) {
            append_value(text, &each->value, value_type(record, &each->value));
            if (item->next)
                g_string_append_c(text, each->next ? ',' : ']');
        }
    }
    if (record->options)
        g_string_append_printf(text, ",\"optionsTemplateId\":%u", record->template_id);
    if (origin)
        append_json_origin(text, record);
    g_string_append(text, "}\n");
}

static void append_heading(GString *text, const struct tb_data_record *record)
{
    const struct tb_exporter_id *exporter = record->exporter;
    char address[INET6_ADDRSTRLEN];
    g_string_append_printf(text, "%s %s record, template %u, domain %u, ",
                           exporter->version == TB_V9_VERSION ? "NetFlow v9" : "IPFIX",
                           record->options ? "options" : "flow", record->template_id,
                           exporter->domain);
    if (exporter->origin.ip_version)
        g_string_append_printf(text, "from %s port %u, frame %" PRIu64 "\n",
                               exporter_address(&exporter->origin, address),
                               exporter->origin.port[0], record->place.frame);
    else
        g_string_append_printf(text, "offset %" PRIu64 "\n", record->place.offset);
}

/* What follows the value: its date, or its units and its meaning. */
static void append_remarks(GString *text, const struct tb_data_record *record,
                           const struct tb_value *value, enum tb_type type)
{
    char buffer[TB_MEANING_SIZE];
    int64_t count, per_second;
    struct tm utc;
    if (value_time(value, type, &count, &per_second)) {
        if (count && gmtime_r(&(time_t){(time_t)(count / per_second)}, &utc) &&
            strftime(buffer, sizeof buffer, "%F %T", &utc))
            g_string_append_printf(text, " (%s UTC)", buffer);
        return;
    }
    const char *meaning = tb_value_meaning(record, value, buffer);
    if (meaning)
        g_string_append_printf(text, " (%s%s)", meaning,
                               value->id == TB_CONTROL_BITS && value->length == 1
                                   ? "; offsets 4 to 7 not exported"
                                   : "");
    else if (value->id != TB_UNKNOWN_ELEMENT && tb_elements[value->id].units > TB_UNITS_FLOWS)
        g_string_append_printf(text, " %s", tb_units_name(tb_elements[value->id].units));
}

/* For a TCP record that states no outcome, the best one that the rest of it allows. */
static void append_outcome(GString *text, const struct tb_data_record *record)
{
    if (record->options || tb_data_find(record, TB_OUTCOME, TB_FORWARD))
        return;
    struct tb_flow flow;
    tb_flow_from_export(&flow, record);
    enum tb_outcome outcome = tb_flow_is_tcp(&flow) ? tb_flow_outcome(&flow) : TB_OUTCOME_UNKNOWN;
    if (outcome != TB_OUTCOME_UNKNOWN)
        g_string_append_printf(text, "  [outcome, by this record alone: %s]\n",
                               tb_outcome_word(outcome));
}

static void append_paragraph(GString *text, const struct tb_data_record *record,
                             const struct item *items, size_t count)
{
    enum {
        VALUE_COLUMN = 35
    };
    append_heading(text, record);
    for (const struct item *item = items; item < items + count; item++) {
        if (item->skip)
            continue;
        size_t start = text->len;
        g_string_append(text, "  ");
        append_name(text, record, &item->value);
        do
            g_string_append_c(text, ' ');
        while (text->len - start < VALUE_COLUMN);

        enum tb_type type = value_type(record, &item->value);
        size_t value_at = text->len;
        append_value(text, &item->value, type);
        if (type != TB_TYPE_STRING && text->str[value_at] == '"') /* only text needs its quotes */
            g_string_erase(g_string_truncate(text, text->len - 1), (gssize)value_at, 1);
        if (item->implied && tb_elements[item->value.id].units == TB_UNITS_MICROSECONDS)
            g_string_append(text, " (not measured)");
        else
            append_remarks(text, record, &item->value, type);
        g_string_append_c(text, '\n');
    }
    append_outcome(text, record);
    char rate[TB_MEANING_SIZE];
    if (record->sampler)
        g_string_append_printf(text, "  [sampled %s]\n",
                               tb_sampler_rate_text(record->sampler, rate));
    g_string_append_c(text, '\n');
}

void dump_record(GString *text, const struct tb_data_record *record, const struct dump_style *style)
{
    g_autofree struct item *items =
        g_new(struct item, TB_MOST_SUCCESSORS * record->count + 2 * TB_FLOW_ELEMENTS);
    size_t count = list_items(record, style->modernize, items);
    link_repeats(record, items, count);
    if (style->json)
        append_json(text, record, items, count, style->origin);
    else
        append_paragraph(text, record, items, count);
}
