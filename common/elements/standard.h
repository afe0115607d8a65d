/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Names and types of the common IANA elements that have no row in the element table. */
#pragma once

#include "elements/elements.h"

struct tb_standard_element {
    const char *name;
    enum tb_type type;
};

/* Of an IANA element or its reverse. NULL if it is not listed. */
const struct tb_standard_element *tb_standard_element(struct tb_wire_id wire);

/* Whether an element in this list or in the element table has that name, or its reverse has. */
bool tb_is_element_name(const char *name);
