/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/waiting.h"

#include "reader/bounds.h"

#include <string.h>

static size_t set_memory(const struct tb_set *set)
{
    return sizeof *set + set->length + 2 * TB_ENTRY_OVERHEAD;
}

static void release(const struct tb_waiting *waiting, const GPtrArray *sets)
{
    for (unsigned i = 0; i < sets->len; i++)
        *waiting->memory -= set_memory(sets->pdata[i]);
}

static void drop_all(struct tb_waiting *waiting)
{
    GHashTableIter all;
    gpointer sets;
    g_hash_table_iter_init(&all, waiting->sets);
    while (g_hash_table_iter_next(&all, NULL, &sets)) {
        release(waiting, sets);
        g_ptr_array_unref(sets);
    }
    g_hash_table_remove_all(waiting->sets);
}

void tb_waiting_init(struct tb_waiting *waiting, size_t *memory)
{
    waiting->sets = g_hash_table_new(NULL, NULL);
    waiting->memory = memory;
}

void tb_waiting_clear(struct tb_waiting *waiting)
{
    drop_all(waiting);
    g_hash_table_unref(waiting->sets);
}

bool tb_waiting_add(struct tb_waiting *waiting, const struct tb_set *set)
{
    if (*waiting->memory + set_memory(set) > TB_WAITING_MEMORY)
        return false;
    struct tb_set *copy = g_malloc(sizeof *copy + set->length);
    *copy = *set;
    copy->bytes = memcpy(copy + 1, set->bytes, set->length);
    copy->place.name = g_intern_string(set->place.name); /* it may outlive its file */
    copy->late = true;
    *waiting->memory += set_memory(copy);

    GPtrArray *sets = g_hash_table_lookup(waiting->sets, GUINT_TO_POINTER(set->id));
    if (!sets) {
        sets = g_ptr_array_new_with_free_func(g_free);
        g_hash_table_insert(waiting->sets, GUINT_TO_POINTER(set->id), sets);
    }
    g_ptr_array_add(sets, copy);
    return true;
}

void tb_waiting_offer(struct tb_waiting *waiting, uint16_t template_id,
                      bool (*read)(void *context, const struct tb_set *set), void *context)
{
    GPtrArray *sets = g_hash_table_lookup(waiting->sets, GUINT_TO_POINTER(template_id));
    if (!sets)
        return;
    unsigned left = 0;
    for (unsigned i = 0; i < sets->len; i++) {
        struct tb_set *set = g_steal_pointer(&sets->pdata[i]);
        if (read(context, set)) {
            *waiting->memory -= set_memory(set);
            g_free(set);
        } else {
            sets->pdata[left++] = set;
        }
    }
    g_ptr_array_set_size(sets, (int)left);
    if (left == 0) {
        g_hash_table_remove(waiting->sets, GUINT_TO_POINTER(template_id));
        g_ptr_array_unref(sets);
    }
}

void tb_waiting_give_up(struct tb_waiting *waiting, uint32_t domain,
                        const struct tb_problem_log *log)
{
    GHashTableIter all;
    gpointer entry;
    g_hash_table_iter_init(&all, waiting->sets);
    while (g_hash_table_iter_next(&all, NULL, &entry)) {
        const GPtrArray *sets = entry;
        const struct tb_set *first = sets->pdata[0];
        tb_complain(log, TB_PROBLEM_NO_TEMPLATE, tb_set_header_place(first),
                    "skipped %u data set%s: template %u of domain %u never came", sets->len,
                    sets->len == 1 ? "" : "s", first->id, domain);
    }
    drop_all(waiting);
}
