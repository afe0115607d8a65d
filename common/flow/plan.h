/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns exported records into flows quickly. Each template is compiled once into a plan: a flow
 * with all that the template fixes, and the places in a record of the values that vary. */
#pragma once

#include "flow/flow.h"

/* For the records of one reader. */
struct tb_plans *tb_plans_new(void);
void tb_plans_free(struct tb_plans *plans);

/* Gives what tb_flow_from_export() would. The flow is valid until the next call. */
const struct tb_flow *tb_plans_decode(struct tb_plans *plans, const struct tb_data_record *record);
