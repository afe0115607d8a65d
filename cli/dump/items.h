/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which fields dump prints for a record, in which order. */
#pragma once

#include "reader/data.h"

#include <glib.h>

/* A field to print: one of the record's, or one that follows from them. */
struct item {
    struct tb_value value;
    uint8_t number[8]; /* what the value points at, if it is not the record's */
    bool successor;
    bool skip;         /* it says what an earlier one says */
    bool repeat;       /* an earlier one has its name */
    struct item *next; /* with the same name */
};

struct item_choice {
    bool modernize; /* Cisco's deprecated elements as their successors */
    bool for_json;
    bool in_list; /* the record is an item of a list */
};

/* The caller frees the result with g_free(). */
struct item *list_items(const struct tb_data_record *record, struct item_choice choice,
                        size_t *count);
