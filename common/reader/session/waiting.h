/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One exporter's data sets that came before their template. */
#pragma once

#include "reader/wire/set.h"

#include <glib.h>

struct tb_waiting {
    GHashTable *sets; /* by template ID: a GPtrArray of copied sets, in order of arrival */
    size_t *memory;   /* taken by the waiting sets of all exporters */
};

void tb_waiting_init(struct tb_waiting *waiting, size_t *memory);
void tb_waiting_clear(struct tb_waiting *waiting);

/* Keeps a copy of the set. False if that would pass TB_WAITING_MEMORY. */
bool tb_waiting_add(struct tb_waiting *waiting, const struct tb_set *set);

/* Offers `read` the sets of one template in their order, and drops those for which it returns true.
 * It must not use `waiting`. */
void tb_waiting_offer(struct tb_waiting *waiting, uint16_t template_id,
                      bool (*read)(void *context, const struct tb_set *set), void *context);

/* Drops every set, with one complaint for each template that never came. */
void tb_waiting_give_up(struct tb_waiting *waiting, uint32_t domain,
                        const struct tb_problem_log *log);
