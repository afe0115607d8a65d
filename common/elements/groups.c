/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "elements/groups.h"

_Static_assert(2 * TB_ELEMENT_GROUPS <= 64, "a set of groups has 64 bits");

void tb_group_sizes_init(struct tb_group_sizes *grouping, const struct tb_layout *layout)
{
    *grouping = (struct tb_group_sizes){.total = layout->count};
    for (size_t i = 0; i < layout->count; i++)
        grouping->sizes[tb_elements[layout->fields[i].id].group][layout->fields[i].direction]++;
}

/* Whole groups go first, which keeps the templates few. If they are not enough, a group that is 0
 * in one direction gives up that direction. */
uint64_t tb_groups_to_leave_out(const struct tb_group_sizes *grouping, uint64_t zero)
{
    uint64_t left_out = 0;
    size_t fields = grouping->total;
    for (unsigned directions = 2; directions > 0; directions--) {
        for (enum tb_element_group group = TB_ALWAYS_SENT + 1; group < TB_ELEMENT_GROUPS; group++) {
            if (fields <= TB_MOST_FIELDS)
                return left_out;
            bool forward = zero & tb_group_bit(group, TB_FORWARD);
            bool reverse = zero & tb_group_bit(group, TB_REVERSE);
            if ((unsigned)forward + reverse != directions)
                continue;
            for (enum tb_direction direction = TB_FORWARD; direction <= TB_REVERSE; direction++) {
                if ((zero & tb_group_bit(group, direction)) && grouping->sizes[group][direction]) {
                    left_out |= tb_group_bit(group, direction);
                    fields -= grouping->sizes[group][direction];
                }
            }
        }
    }
    return fields <= TB_MOST_FIELDS ? left_out : 0;
}

/* Our numbers are given out in order, so a meter has every element up to its newest. */
bool tb_absent_means_zero(enum tb_element_id id, unsigned newest)
{
    enum {
        IN_EVERY_METER_WITH_GROUPS = 54 /* the newest of release 0.2.0 */
    };
    const struct tb_element *element = &tb_elements[id];
    return element->group != TB_ALWAYS_SENT &&
           (element->registry == TB_IANA || element->number <= IN_EVERY_METER_WITH_GROUPS ||
            element->number <= newest);
}
