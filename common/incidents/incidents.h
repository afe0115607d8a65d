/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the incidents among the connections of an analysis. docs/reference/incidents.md has the
 * method. */
#pragma once

#include "connections/summary.h"
#include "incidents/incident.h"
#include "stats/sorter.h"

struct tb_networks;

/* Borrows all three. `networks` may be NULL. */
struct tb_incidents *tb_incidents_new(const struct tb_thresholds *thresholds,
                                      const struct tb_networks *networks,
                                      struct tb_scratch *scratch);
void tb_incidents_free(struct tb_incidents *all);

/* Takes what tb_consumer.report does. */
void tb_incidents_add_report(struct tb_incidents *all, const struct tb_summary *report,
                             const struct tb_summary *so_far);

/* Once, after the last connection. One cause is told once: an attack among `*findings` is no
 * incident, and the sorter is replaced by one without the slow handshakes that an incident
 * explains. */
void tb_incidents_finish(struct tb_incidents *all, struct tb_sorter **findings);

/* Empty before that. Valid as long as `all` is. */
struct tb_incident_list tb_incidents_list(const struct tb_incidents *all);
