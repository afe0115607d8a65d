/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "dump/items.h"

#include "base/bytes.h"
#include "elements/record.h"
#include "reader/successor.h"
#include "reader/times.h"
#include "reader/wire/framing.h"

static void set_number(struct item *item, enum tb_element_id id, uint64_t number)
{
    tb_put64(item->number, number);
    item->value.id = id;
    item->value.type = tb_elements[id].type;
    item->value.data = item->number;
    item->value.length = sizeof item->number;
}

static struct item *add_number(struct item *item, enum tb_element_id id,
                               enum tb_direction direction, uint64_t number)
{
    *item = (struct item){.value.direction = direction};
    set_number(item, id, number);
    return item + 1;
}

static struct item *add_field(const struct tb_data_record *record, const struct tb_value *value,
                              struct item_choice choice, struct item *item)
{
    if (value->id == TB_PADDING && record->exporter->version == TB_V5_VERSION)
        return item;
    struct tb_successor successors[TB_MOST_SUCCESSORS];
    size_t count = choice.modernize ? tb_successors(record, value, successors) : 0;
    if (count == 0)
        *item++ = (struct item){.value = *value};
    for (size_t i = 0; i < count; i++, item++) {
        *item = (struct item){.value = *value, .successor = true};
        item->value.id = successors[i].id;
        if (successors[i].converted)
            set_number(item, successors[i].id, successors[i].number);
    }
    if (value->foreign && choice.for_json) { /* scripts know it by its numbers too */
        *item = (struct item){.value = *value};
        item->value.foreign = NULL;
        item->value.list = NULL;
        item->value.type = TB_TYPE_OCTETS;
        item++;
    }
    return item;
}

/* The meter leaves out groups of elements that are 0. */
static bool lacks_zeros(const struct tb_data_record *record)
{
    for (enum tb_element_id id = 0; record->from_tcpbits && id < TB_FLOW_ELEMENTS; id++)
        if (tb_data_left_out(record, id, TB_FORWARD) || tb_data_left_out(record, id, TB_REVERSE))
            return true;
    return false;
}

/* Gives such a record's fields and the zeros that it lacks in the order of the full template, as
 * "meter --json" does. Any further fields follow. */
static struct item *add_full_layout(const struct tb_data_record *record, struct item_choice choice,
                                    struct item *item)
{
    struct tb_record_format format = {.per_direction =
                                          !tb_data_find(record, TB_PACKETS, TB_REVERSE)};
    struct tb_layout layout;
    tb_layout_init(&layout, &format, tb_data_find(record, TB_SOURCE_IPV6, TB_FORWARD));
    g_autofree bool *added = g_new0(bool, record->count);
    for (const struct tb_field *field = layout.fields; field < layout.fields + layout.count;
         field++) {
        const struct tb_value *value = tb_data_find(record, field->id, field->direction);
        if (value) {
            item = add_field(record, value, choice, item);
            added[value - record->values] = true;
        } else if (tb_data_left_out(record, field->id, field->direction)) {
            item = add_number(item, field->id, field->direction, 0);
        }
    }
    for (size_t i = 0; i < record->count; i++)
        if (!added[i])
            item = add_field(record, &record->values[i], choice, item);
    return item;
}

/* A script cannot work these out, since they need the message's header or an options record. */
static struct item *add_from_context(const struct tb_data_record *record, struct item_choice choice,
                                     struct item *item)
{
    uint64_t ms;
    for (enum tb_flow_edge edge = TB_FLOW_BEGAN; edge <= TB_FLOW_ENDED; edge++) {
        enum tb_element_id id = edge == TB_FLOW_BEGAN ? TB_FLOW_START_MS : TB_FLOW_END_MS;
        if (!tb_record_has_date(record, edge) && tb_record_time(record, edge, &ms))
            item = add_number(item, id, TB_FORWARD, ms);
    }
    if (record->exporter->version != TB_V5_VERSION || record->one_in == 0)
        return item;
    uint64_t one_in = (uint64_t)record->one_in;
    if (!choice.modernize)
        return add_number(item, TB_SAMPLING_INTERVAL, TB_FORWARD, one_in);
    item = add_number(item, TB_SAMPLING_PACKET_INTERVAL, TB_FORWARD, 1);
    return add_number(item, TB_SAMPLING_PACKET_SPACE, TB_FORWARD, one_in - 1);
}

/* Equal for items that get the same name, and for all that have a name from their exporter. */
static uint64_t identity(const struct tb_data_record *record, const struct tb_value *value)
{
    if (value->foreign)
        return UINT64_MAX;
    if (value->id != TB_UNKNOWN_ELEMENT)
        return (uint64_t)1 << 50 | (uint64_t)value->id << 1 | value->direction;
    bool scope_type = value->scope && record->exporter->version == TB_V9_VERSION;
    return (uint64_t)scope_type << 48 | (uint64_t)value->wire.enterprise << 16 | value->wire.number;
}

struct key {
    uint64_t identity;
    struct item *item;
};

static int compare_names(const struct key *a, const struct key *b)
{
    if (a->identity != b->identity)
        return a->identity < b->identity ? -1 : 1;
    const struct tb_foreign_element *first = a->item->value.foreign,
                                    *second = b->item->value.foreign;
    return first && second ? strcmp(first->name, second->name) : 0;
}

static int compare_keys(const void *left, const void *right)
{
    const struct key *a = left, *b = right;
    int order = compare_names(a, b);
    return order ? order : (a->item > b->item) - (a->item < b->item);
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
        item->repeat = compare_names(key, last) == 0;
        item->skip = item->repeat && (item->successor || last->item->successor) &&
                     same_value(&item->value, &last->item->value);
        if (item->skip)
            continue;
        if (item->repeat)
            last->item->next = item;
        last = key;
    }
}

struct item *list_items(const struct tb_data_record *record, struct item_choice choice,
                        size_t *count)
{
    enum {
        MOST_FROM_CONTEXT = 4
    };
    bool add_zeros = !choice.in_list && lacks_zeros(record);
    struct item *items = g_new(struct item, TB_MOST_SUCCESSORS * record->count + MOST_FROM_CONTEXT +
                                                (add_zeros ? 2 * TB_FLOW_ELEMENTS : 0));
    struct item *end = items;
    if (add_zeros)
        end = add_full_layout(record, choice, end);
    for (size_t i = 0; !add_zeros && i < record->count; i++)
        end = add_field(record, &record->values[i], choice, end);
    if (choice.for_json && !choice.in_list && !record->options)
        end = add_from_context(record, choice, end);
    *count = (size_t)(end - items);
    link_repeats(record, items, *count);
    return items;
}
