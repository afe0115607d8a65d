/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A structured value (RFC 6313): a basicList, a subTemplateList or a subTemplateMultiList. */
#pragma once

#include "reader/data.h"

/* Lists are decoded this many deep. One that lies deeper stays a string of octets. */
#define TB_LIST_DEPTH 8

/* Each item is a record with its own fields, octets and place. In a basicList it has one field, and
 * no template. The rest of it is that of the record which holds the list. */
struct tb_list {
    const struct tb_data_record *items;
    size_t count;
    uint8_t semantic;
};

/* As IANA's registry spells it, such as "allOf"; "unassigned" if it has no name. */
static inline const char *tb_list_semantic_name(const struct tb_list *list)
{
    static const char *const names[] = {"noneOf", "exactlyOneOf", "oneOrMoreOf", "allOf",
                                        "ordered"};
    if (list->semantic < sizeof names / sizeof names[0])
        return names[list->semantic];
    return list->semantic == UINT8_MAX ? "undefined" : "unassigned";
}
