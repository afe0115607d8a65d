/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A record's item and its plain fields. */
#include "fields.h"
#include "reader/meaning.h"
#include "reader/sampler.h"
#include "reader/successor.h"
#include "view.h"

#include <epan/strutil.h>

/* A wider field is read if its type is that wide; the item's text then covers the rest. */
static bool read_number(const struct tb_value *value, uint64_t *number)
{
    struct tb_value low = *value;
    if (tb_elements[value->id].type == TB_TYPE_U256 && value->length > 8 && value->length <= 32) {
        low.data += value->length - 8;
        low.length = 8;
    }
    return tb_value_number(&low, number);
}

/* Adds a field's octets as element `id`. NULL, with `*fits` false, if their length rules that out.
 */
static proto_item *add_value(const struct view *view, proto_tree *tree, enum tb_element_id id,
                             const struct tb_value *value, bool *fits)
{
    int field = hf.element[id][value->direction];
    enum ftenum type = proto_registrar_get_ftype(field);
    uint64_t number = 0;
    if (type == FT_UINT64) {
        *fits = read_number(value, &number);
        if (*fits && tb_elements[id].units == TB_UNITS_MICROSECONDS)
            return proto_tree_add_uint64_format_value(tree, field, OCTETS_OF(view, value), number,
                                                      "%.3f ms", (double)number / 1e3);
        return *fits ? proto_tree_add_uint64(tree, field, OCTETS_OF(view, value), number) : NULL;
    }
    *fits = tb_elements[id].length == TB_VARIABLE || tb_elements[id].length == value->length;
    if (!*fits)
        return NULL;
    return proto_tree_add_item(tree, field, OCTETS_OF(view, value),
                               type == FT_STRING ? ENC_UTF_8 : ENC_BIG_ENDIAN);
}

static void show_successor(const struct view *view, proto_tree *parent,
                           const struct tb_value *value)
{
    enum tb_element_id id = tb_successor_of(value->id);
    struct tb_successor successors[TB_MOST_SUCCESSORS];
    size_t count = tb_successors(view->record, value, successors);
    if (count > 0)
        id = successors[0].id;
    proto_item *item =
        proto_tree_add_string(parent, hf.successor, OCTETS_OF(view, value), tb_elements[id].name);
    proto_item_set_generated(item);
    proto_item_append_text(item, " (IE %u)", tb_elements[id].number);
    if (count > 1)
        proto_item_append_text(item, " with %s (IE %u)", tb_elements[successors[1].id].name,
                               tb_elements[successors[1].id].number);
    if (count == 0)
        proto_item_append_text(item, ", which cannot express this value");

    proto_tree *tree = proto_item_add_subtree(item, ett.successor);
    for (const struct tb_successor *each = successors; each < successors + count; each++) {
        bool fits;
        proto_item_set_generated(each->converted
                                     ? proto_tree_add_uint64(tree, hf.element[each->id][TB_FORWARD],
                                                             OCTETS_OF(view, value), each->number)
                                     : add_value(view, tree, each->id, value, &fits));
    }
}

static void show_length_fault(const struct view *view, const struct tb_value *value)
{
    proto_tree_add_expert_format(view->tree, view->pinfo, &ei.length, OCTETS_OF(view, value),
                                 "%s cannot be read from %u octets",
                                 tb_element_name(value->id, value->direction), value->length);
}

static void show_plain(const struct view *view, const struct tb_value *value)
{
    const struct tb_element *element = &tb_elements[value->id];
    uint64_t number = 0;
    bool numeric = tb_value_number(value, &number), fits;
    if (value->id == TB_OUTCOME && numeric && view->kept->tcp)
        return; /* it stands with the flow's ends */
    /* The 0 gets no field, so that it takes no part in a graph, an average or a "less than". */
    if (numeric && number == 0 && !tb_zero_is_measured(view->record, value->id)) {
        proto_tree_add_string_format(view->tree, hf.not_measured, OCTETS_OF(view, value),
                                     element->name, "%s: not measured", element->name);
        return;
    }
    proto_item *item = add_value(view, view->tree, value->id, value, &fits);
    if (!fits) {
        show_length_fault(view, value);
        return;
    }
    char text[TB_MEANING_SIZE];
    const char *meaning = tb_value_meaning(view->record, value, text);
    if (!element->value_name && (meaning || element->cisco))
        proto_item_append_text(item, " (%s)", meaning ? meaning : element->description);
    if (element->deprecated)
        proto_item_append_text(item, ", deprecated%s",
                               element->successor ? "" : " with no successor");
    if (element->successor)
        show_successor(view, proto_item_add_subtree(item, ett.cisco), value);
}

/* The elements that are drawn bit by bit come first, wherever the template has them. */
static void show_fields(const struct view *view)
{
    static const struct {
        enum tb_element_id id;
        enum tb_direction direction;
        void (*show)(const struct view *view, const struct tb_value *value, uint64_t number);
    } drawn[] = {
        {TB_PROBLEM_BITS, TB_FORWARD, show_problem_bits},
        {TB_TRACKING_BITS, TB_FORWARD, show_tracking},
        {TB_CONTROL_BITS, TB_FORWARD, show_control},
        {TB_CONTROL_BITS, TB_REVERSE, show_control},
        {TB_DIALOGUE_BITS, TB_FORWARD, show_dialogue_bits},
        {TB_FORWARDING_STATUS, TB_FORWARD, show_forwarding},
    };
    const struct tb_value *values = view->record->values, *end = values + view->record->count;
    for (size_t i = 0; i < G_N_ELEMENTS(drawn); i++) {
        for (const struct tb_value *value = values; value < end; value++) {
            uint64_t number;
            if (value->id != drawn[i].id || value->direction != drawn[i].direction)
                continue;
            if (tb_value_number(value, &number))
                drawn[i].show(view, value, number);
            else
                show_length_fault(view, value);
        }
    }
    for (const struct tb_value *value = values; value < end; value++)
        if (is_labelled(value->id, value->direction) && !is_drawn(value->id))
            show_plain(view, value);
}

static void show_sampler(const struct view *view)
{
    const struct tb_sampler *sampler = view->record->sampler;
    const struct tb_value *naming = sampler ? tb_sampler_field(view->record) : NULL;
    double rate = view->record->one_in;
    if (!naming) {
        proto_item_set_generated(proto_tree_add_double_format_value(
            view->tree, hf.sampler_rate, OCTETS_OF(view, view->record), rate, "1 in %.10g", rate));
        return;
    }
    char text[TB_MEANING_SIZE];
    proto_item *item =
        proto_tree_add_double_format_value(view->tree, hf.sampler_rate, OCTETS_OF(view, naming),
                                           rate, "%s", tb_sampler_rate_text(sampler, text));
    proto_item_set_generated(item);
    if (sampler->name[0])
        proto_item_append_text(
            item, ", by %s",
            format_text(view->pinfo->pool, (const void *)sampler->name, strlen(sampler->name)));
    proto_item_set_generated(proto_tree_add_uint(proto_item_add_subtree(item, ett.sampler),
                                                 hf.sampler_frame, OCTETS_OF(view, naming),
                                                 (uint32_t)sampler->frame));
}

static void show_items(const struct view *holder)
{
    struct view view = *holder;
    for (view.kept = holder->kept->items; view.kept; view.kept = view.kept->next) {
        view.record = frames_record(view.pinfo, view.tvb, view.kept);
        view.tree = proto_item_add_subtree(
            proto_tree_add_none_format(holder->tree, hf.item, OCTETS_OF(&view, view.record),
                                       "Item of a %s", tb_type_name(view.kept->list_type)),
            ett.item);
        show_fields(&view);
        show_items(&view);
    }
}

struct flow_summary show_record(struct view *view, proto_tree *parent, unsigned number)
{
    const struct tb_data_record *record = view->record;
    proto_item *heading =
        proto_tree_add_none_format(parent, hf.record, OCTETS_OF(view, record), "%s %u",
                                   record->options ? "Options record" : "Flow record", number);
    view->tree = proto_item_add_subtree(heading, ett.record);
    struct flow_summary summary =
        record->options ? (struct flow_summary){0} : show_flow(view, heading);
    show_fields(view);
    if (record->one_in > 0)
        show_sampler(view);
    show_items(view);
    return summary;
}
