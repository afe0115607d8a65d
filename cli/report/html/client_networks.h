/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The page's table of client networks, worst first. */
#pragma once

#include "select/grouping.h"

/* Borrows all three. `networks` may be NULL. */
struct client_networks *client_networks_new(const struct tb_networks *networks,
                                            const struct tb_thresholds *thresholds,
                                            struct tb_scratch *scratch);
void client_networks_free(struct client_networks *clients);

void client_networks_add(struct client_networks *clients, const struct tb_summary *connection);
void client_networks_restart(struct client_networks *clients);

/* Once, after the last connection. Lists at most `limit`, ranked by the `configured` thresholds. */
void add_client_networks(GString *out, struct client_networks *clients,
                         const struct tb_thresholds *configured, uint64_t limit);
