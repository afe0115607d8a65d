/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The selection for commands that show records one by one, and do not join them. */
#pragma once

#include "base/period.h"
#include "meter/ports.h"
#include "select/selection.h"

struct tb_record_selection {
    const struct tb_selection *selection;
    struct tb_period period;
    const struct tb_port_set *server_ports; /* for the roles in a router's record */
    const struct tb_thresholds *thresholds;
};

/* `flow` is what the record, which is no options record, decodes to. */
bool tb_selects_record(const struct tb_record_selection *wanted,
                       const struct tb_data_record *record, const struct tb_flow *flow);
