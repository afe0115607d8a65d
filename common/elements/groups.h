/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which groups of elements a record is sent without, and what a reader makes of that. */
#pragma once

#include "elements/record.h"

/* Stock Wireshark refuses a longer template. */
#define TB_MOST_FIELDS 60

/* A set of groups has a bit for each direction of each group. */
static inline uint64_t tb_group_bit(enum tb_element_group group, enum tb_direction direction)
{
    return (uint64_t)1 << (2 * group + direction);
}

static inline uint64_t tb_group_of_field(struct tb_field field)
{
    enum tb_element_group group = tb_elements[field.id].group;
    return group == TB_ALWAYS_SENT ? 0 : tb_group_bit(group, field.direction);
}

/* The groups that a record without samples lacks. */
#define TB_SAMPLE_GROUPS (((uint64_t)1 << 2 * TB_FIRST_BASIC_GROUP) - 4)

/* How a layout divides into groups. */
struct tb_group_sizes {
    uint8_t sizes[TB_ELEMENT_GROUPS][2]; /* fields, by group and direction */
    size_t total;
};

void tb_group_sizes_init(struct tb_group_sizes *grouping, const struct tb_layout *layout);

/* Of the groups that are `zero`, those to leave out so that at most TB_MOST_FIELDS remain. None if
 * that is out of reach. */
uint64_t tb_groups_to_leave_out(const struct tb_group_sizes *grouping, uint64_t zero);

/* For an element that a meter's record lacks: true if it was left out because it is 0, and false if
 * that meter did not have it. `newest` is the highest of our numbers in the meter's type records.
 */
bool tb_absent_means_zero(enum tb_element_id id, unsigned newest);
