/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns a record from the meter or from an export into a struct tb_flow, which the rules take. */
#pragma once

#include "flow/symptom.h"
#include "reader/data.h"

void tb_flow_from_meter(struct tb_flow *flow, const struct tb_record *record);

/* Times of any kind become flowStartMilliseconds and flowEndMilliseconds. Returns whether its
 * template has flags or a device's facts in fields that the element table lacks. */
bool tb_flow_from_export(struct tb_flow *flow, const struct tb_data_record *record);
