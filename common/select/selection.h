/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which connections a user asks about. A connection must meet each criterion that was given, by any
 * one of its values. */
#pragma once

#include "connections/summary.h"
#include "select/networks.h"

enum tb_criterion {
    TB_SELECT_CLIENT,
    TB_SELECT_SERVER,
    TB_SELECT_HOST,
    TB_SELECT_EXCLUDE,
    TB_SELECT_PORT,
    TB_SELECT_VLAN,
    TB_SELECT_INTERFACE,
    TB_SELECT_EXPORTER,
    TB_SELECT_OUTCOME, /* this and the next show only in the whole connection */
    TB_SELECT_PROBLEM,
    TB_CRITERIA
};

/* Such as "client". */
extern const char *const tb_criterion_words[TB_CRITERIA];

/* Borrows the networks, which may be NULL. At first it selects everything. */
struct tb_selection *tb_selection_new(const struct tb_networks *networks);
void tb_selection_free(struct tb_selection *selection);

/* Adds one value, or several with commas or spaces between them. */
bool tb_selection_add(struct tb_selection *selection, enum tb_criterion criterion, const char *list,
                      GError **error);

/* Whether it has any criterion for the function of that name. */
bool tb_selection_has_path(const struct tb_selection *selection);
bool tb_selection_has_result(const struct tb_selection *selection);

/* These two fit struct tb_filter. The first judges by the ends and where they were seen, and the
 * second by the outcome and the problems. */
bool tb_selects_path(const void *selection, const struct tb_summary *connection);
bool tb_selects_result(const void *selection, const struct tb_summary *connection);
