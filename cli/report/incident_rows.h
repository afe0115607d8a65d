/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the report's own options add to its incidents. */
#pragma once

#include "incidents/incident.h"

/* An incident among selected connections is shown by a command with that selection too. Where the
 * incident has the same option, its value is the narrower one, and stays alone. */
void narrow_incidents(struct tb_incident_list incidents);

/* `inputs` are as for incident_command(). */
void print_incidents_csv(struct tb_incident_list incidents, char *const *inputs, uint64_t limit);
