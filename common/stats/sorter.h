/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sorts any number of items of one size in bounded memory. What does not fit goes, in sorted runs,
 * to a temporary file that has no name. */
#pragma once

#include "base/error.h"

#include <stdint.h>

/* Where sorters overflow to, and the first thing that went wrong there. After an error they drop
 * items and their cursors end early, so the owner must look at it before trusting a result. */
struct tb_scratch {
    const char *folder;
    size_t memory; /* octets that one sorter may hold */
    GError *error;
};

/* Opens a new file there that has no name. Returns its descriptor, or -1 with the error noted. */
int tb_scratch_open(struct tb_scratch *scratch);

/* Notes that an action, such as "write", failed with this errno. Returns false. */
bool tb_scratch_fail(struct tb_scratch *scratch, const char *action, int cause);

typedef int tb_compare_fn(const void *a, const void *b);

/* For such a function: returns from it if the two differ. */
#define TB_ORDER_BY(a, b)                                                                          \
    do {                                                                                           \
        if ((a) != (b))                                                                            \
            return (a) < (b) ? -1 : 1;                                                             \
    } while (0)

/* Borrows `scratch`. */
struct tb_sorter *tb_sorter_new(size_t item_size, tb_compare_fn *compare,
                                struct tb_scratch *scratch);

/* For large items that often end in zeros, as those of a flood do. If an item is all zeros from
 * `head_size` on, only its head is stored. `compare` must look at the head alone. */
struct tb_sorter *tb_sorter_new_sparse(size_t item_size, size_t head_size, tb_compare_fn *compare,
                                       struct tb_scratch *scratch);
void tb_sorter_free(struct tb_sorter *sorter);

/* Not after the first cursor was made. */
void tb_sorter_add(struct tb_sorter *sorter, const void *item);

/* Likewise, for an item that stays where it is and outlives the sorter. It is never written to the
 * file. */
void tb_sorter_lend(struct tb_sorter *sorter, const void *item);

/* Goes through the items in order. A sorter may have several cursors, which it must outlive. */
struct tb_sort_cursor *tb_sort_cursor_new(struct tb_sorter *sorter);
void tb_sort_cursor_free(struct tb_sort_cursor *cursor);

/* NULL at the end. The item is valid until the cursor moves. */
const void *tb_sort_cursor_item(const struct tb_sort_cursor *cursor);
void tb_sort_cursor_next(struct tb_sort_cursor *cursor);
