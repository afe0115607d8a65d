/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "elements/standard.h"

#include <glib.h>

static const struct tb_standard_element by_number[] = {
#define NAME(number, name, type) [number] = {#name, TB_TYPE_##type},
#include "elements/standard.def"
};

const struct tb_standard_element *tb_standard_element(struct tb_wire_id wire)
{
    bool iana = wire.enterprise == 0 || wire.enterprise == TB_REVERSE_ENTERPRISE;
    bool listed = iana && wire.number < G_N_ELEMENTS(by_number) && by_number[wire.number].name;
    return listed ? &by_number[wire.number] : NULL;
}

bool tb_is_element_name(const char *name)
{
    const char *forward = g_str_has_prefix(name, "reverse") ? name + strlen("reverse") : name;
    for (size_t i = 0; i < G_N_ELEMENTS(by_number); i++)
        if (by_number[i].name && g_ascii_strcasecmp(by_number[i].name, forward) == 0)
            return true;
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++)
        if (g_ascii_strcasecmp(tb_elements[id].name, forward) == 0)
            return true;
    return false;
}
