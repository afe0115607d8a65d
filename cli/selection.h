/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The options by which report, dump and wireshark select connections. */
#pragma once

#include "command.h"
#include "select/records.h"

/* For struct command. They go with the settings of TB_GROUP_SELECTION. */
extern const GOptionEntry selection_entries[];

struct selection {
    struct tb_networks *networks; /* NULL without a file */
    struct tb_record_selection wanted;
    char *period_note; /* how a time without a date was understood; else NULL */

    /* For selection_takes(). */
    struct tb_plans *plans;
    uint64_t left_out;
};

/* Comes before command_guard_inputs(). Returns the exit status, after saying what is wrong. The
 * selection must be cleared whatever the result. */
int selection_init(struct selection *selection, const struct invocation *invocation);
void selection_clear(struct selection *selection);

typedef struct selection selection_t;
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(selection_t, selection_clear)

/* Whether it leaves anything out. */
bool selection_is_narrow(const struct selection *selection);

/* The values that were given for one option, or NULL. */
char *const *selection_values(enum tb_criterion criterion);

/* For the flow records of one reader. It counts those that it refuses. */
bool selection_takes(struct selection *selection, const struct tb_data_record *record);

/* After reading: says on standard error what the period was, and how much was left out. */
void selection_tell(const struct selection *selection, const struct tb_inputs *inputs);
