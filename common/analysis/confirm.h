/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A share among some of the records may pass a threshold that the share among all of them does not.
 * So a finding in a selection counts only if the whole input has it too. */
#pragma once

#include "stats/sorter.h"

/* Both sorters hold struct tb_finding. Returns a new one, with those of `selected` for which `all`
 * has the same attack on the same subject, or a flood around it, at an overlapping time. Frees
 * `selected`. */
struct tb_sorter *tb_confirm_findings(struct tb_sorter *selected, struct tb_sorter *all,
                                      struct tb_scratch *scratch);
