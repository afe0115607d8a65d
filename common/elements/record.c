/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "elements/record.h"

#include <string.h>

static void append(struct tb_layout *layout, const struct tb_record_format *format,
                   enum tb_element_id id, enum tb_direction direction)
{
    uint16_t length = id == TB_CONTROL_BITS && format->short_flags ? 1 : tb_elements[id].length;
    layout->fields[layout->count++] = (struct tb_field){id, direction, length};
}

/* Collectors set the order. nfacctd tells elements of one number apart by their order, whatever
 * their enterprise: so the reverse ones follow all others, and no forward element moves when they
 * are left out. nfdump takes the last IE 6 of either direction as the flow's flags. */
void tb_layout_init(struct tb_layout *layout, const struct tb_record_format *format, bool ipv6)
{
    layout->count = 0;
    for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++)
        if (tb_elements[id].type != (ipv6 ? TB_TYPE_IPV4 : TB_TYPE_IPV6) && id != TB_CONTROL_BITS)
            append(layout, format, id, TB_FORWARD);
    for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++)
        if (tb_elements[id].reverse_name && !format->per_direction)
            append(layout, format, id, TB_REVERSE);
    append(layout, format, TB_CONTROL_BITS, TB_FORWARD);
}

static void turn_round(const struct tb_record *biflow, struct tb_record *reversed)
{
    *reversed = *biflow;
    for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++) {
        /* The interface is kept per direction, though a biflow sends only one. */
        if (tb_elements[id].reverse_name || id == TB_INTERFACE) {
            reversed->value[id][TB_FORWARD] = biflow->value[id][TB_REVERSE];
            reversed->value[id][TB_REVERSE] = biflow->value[id][TB_FORWARD];
        }
    }
    memcpy(reversed->address[0], biflow->address[1], sizeof reversed->address[0]);
    memcpy(reversed->address[1], biflow->address[0], sizeof reversed->address[1]);
    reversed->value[TB_SOURCE_PORT][TB_FORWARD] = biflow->value[TB_DESTINATION_PORT][TB_FORWARD];
    reversed->value[TB_DESTINATION_PORT][TB_FORWARD] = biflow->value[TB_SOURCE_PORT][TB_FORWARD];
    reversed->value[TB_BIFLOW_DIRECTION][TB_FORWARD] = TB_SOURCE_IS_SERVER;
}

void tb_record_one_way(const struct tb_record *biflow, enum tb_direction direction,
                       struct tb_record *record)
{
    if (direction == TB_REVERSE)
        turn_round(biflow, record);
    else
        *record = *biflow;
    record->value[TB_FLOW_START_MS][TB_FORWARD] = biflow->start_ms[direction];
    record->value[TB_FLOW_END_MS][TB_FORWARD] = biflow->end_ms[direction];
}
