/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/list_decoder.h"

#include "base/bytes.h"
#include "reader/list.h"
#include "reader/session/types.h"
#include "reader/wire/fields.h"

/* A list that is being decoded. */
struct building {
    struct tb_list_decoder *decoder;
    const struct tb_data_record *holder;
    struct tb_place place;
    GArray *items; /* of struct tb_data_record */
};

static void *keep(struct tb_list_decoder *decoder, void *block)
{
    if (!decoder->memory)
        decoder->memory = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(decoder->memory, block);
    return block;
}

static bool fail(const struct building *list, enum tb_problem_kind kind, const char *cause,
                 unsigned number)
{
    if (!list->decoder->complained)
        tb_complain(&list->decoder->session->all->problems, kind, list->place,
                    "a list is not decoded: %s %u", cause, number);
    list->decoder->complained = true;
    return false;
}

static bool overrun(const struct building *list)
{
    return fail(list, TB_PROBLEM_MALFORMED, "its length does not fit its contents, in template",
                list->holder->template_id);
}

/* Adds an item for each record in the span. `model` has the fields that each of them has, which
 * take at least `shortest` octets. A list has no padding. */
static bool add_items(const struct building *list, struct tb_octet_span span,
                      const struct tb_data_record *model, uint32_t shortest)
{
    while (span.length > 0) {
        if (span.length < shortest)
            return overrun(list);
        struct tb_data_record item = *model;
        struct tb_value *values =
            keep(list->decoder, g_memdup2(model->values, model->count * sizeof *values));
        item.values = values;
        item.bytes = span.bytes;
        item.offset = span.offset;
        item.place = tb_place_after(list->holder->place, span.offset - list->holder->offset);
        if (!tb_take_fields(&span, values, item.count))
            return overrun(list);
        item.length = span.offset - item.offset;
        g_array_append_val(list->items, item);
    }
    return true;
}

static bool read_basic_list(const struct building *list, struct tb_octet_span span)
{
    struct tb_value element;
    if (!tb_take_specifier(&span, false, &element) || (element.length == 0 && span.length > 0))
        return overrun(list);
    if (span.length == 0)
        return true;
    tb_name_field(list->decoder->session, &element);
    struct tb_field_index *index = keep(list->decoder, g_new(struct tb_field_index, 1));
    tb_field_index_init(index, &element, 1);

    struct tb_data_record model = *list->holder;
    model.values = &element;
    model.count = 1;
    model.index = index;
    model.template_record = NULL;
    model.template_length = 0;
    return add_items(list, span, &model, 1);
}

static bool read_by_template(const struct building *list, uint16_t id, struct tb_octet_span span)
{
    if (span.length == 0)
        return true;
    struct tb_template *template = tb_session_template(list->decoder->session, id);
    if (!template)
        return fail(list, TB_PROBLEM_NO_TEMPLATE, "its exporter has not sent template", id);
    if (span.length < template->shortest)
        return overrun(list);
    tb_name_fields(list->decoder->session, template);
    struct tb_data_record model = *list->holder;
    tb_template_describe(template, &model);
    model.options = list->holder->options;
    return add_items(list, span, &model, template->shortest);
}

static bool read_sub_template_list(const struct building *list, struct tb_octet_span span)
{
    const uint8_t *id = tb_span_take(&span, 2);
    return id ? read_by_template(list, tb_get16(id), span) : overrun(list);
}

/* Each entry is laid out like a data set. */
static bool read_multi_list(const struct building *list, struct tb_octet_span span)
{
    while (span.length > 0) {
        const uint8_t *header = tb_span_take(&span, TB_SET_HEADER);
        if (!header || tb_get16(header + 2) < TB_SET_HEADER)
            return overrun(list);
        struct tb_octet_span entry = span;
        entry.length = tb_get16(header + 2) - (uint32_t)TB_SET_HEADER;
        if (!tb_span_take(&span, entry.length))
            return overrun(list);
        if (!read_by_template(list, tb_get16(header), entry))
            return false;
    }
    return true;
}

/* `depth` counts the lists around this one. NULL if it cannot be decoded. */
static const struct tb_list *decode(struct tb_list_decoder *decoder,
                                    const struct tb_data_record *holder,
                                    const struct tb_value *value, unsigned depth)
{
    g_autoptr(GArray) items = g_array_new(false, false, sizeof(struct tb_data_record));
    struct building list = {.decoder = decoder,
                            .holder = holder,
                            .place = tb_place_after(holder->place, value->offset - holder->offset),
                            .items = items};
    struct tb_octet_span span = {value->data, value->length, value->offset};
    const uint8_t *semantic = tb_span_take(&span, 1);
    if (!semantic)
        return NULL; /* the field is empty */

    bool whole;
    if (depth == TB_LIST_DEPTH)
        whole = fail(&list, TB_PROBLEM_LIMIT, "lists are nested deeper than", TB_LIST_DEPTH);
    else if (value->type == TB_TYPE_BASIC_LIST)
        whole = read_basic_list(&list, span);
    else if (value->type == TB_TYPE_SUB_TEMPLATE_LIST)
        whole = read_sub_template_list(&list, span);
    else
        whole = read_multi_list(&list, span);
    if (!whole)
        return NULL;

    struct tb_list *decoded = keep(decoder, g_new(struct tb_list, 1));
    decoded->semantic = *semantic;
    decoded->items = keep(decoder, g_array_steal(items, &decoded->count));
    return decoded;
}

static void decode_all(struct tb_list_decoder *decoder, const struct tb_data_record *record,
                       struct tb_value *values, unsigned depth)
{
    for (struct tb_value *value = values; value < values + record->count; value++) {
        if (!tb_type_is_list(value->type))
            continue;
        value->list = decode(decoder, record, value, depth);
        for (size_t i = 0; value->list && i < value->list->count; i++) {
            const struct tb_data_record *item = &value->list->items[i];
            decode_all(decoder, item, (struct tb_value *)item->values, depth + 1);
        }
    }
}

void tb_decode_lists(struct tb_list_decoder *decoder, const struct tb_data_record *record,
                     struct tb_value *values)
{
    decode_all(decoder, record, values, 0);
}

void tb_forget_lists(struct tb_list_decoder *decoder)
{
    g_clear_pointer(&decoder->memory, g_ptr_array_unref);
}
