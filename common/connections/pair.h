/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the plain records of one connection show: of their exporter, of who the client is, and of
 * how the connection went. */
#pragma once

#include "connections/half.h"
#include "connections/summary.h"
#include "meter/ports.h"

/* For every pair, before the first is summed up. */
void tb_pair_add_to_profile(const struct tb_pair *pair);

/* `server_ports` may be NULL. */
void tb_pair_sum_up(const struct tb_pair *pair, const struct tb_port_set *server_ports,
                    struct tb_summary *connection);
