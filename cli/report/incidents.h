/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The incidents on standard output. */
#pragma once

#include "analysis/analysis.h"

/* The command that shows an incident's connections, quoted for a shell. `inputs` are the words that
 * end it: the paths, and any options that say how to read them. The caller frees it. */
char *incident_command(const struct tb_incident *incident, char *const *inputs);

/* The first `limit` of them, each with its command. Prints nothing if there is none. */
void print_incidents(struct tb_incident_list incidents, char *const *inputs, uint64_t limit);

void print_incidents_json(struct tb_incident_list incidents, char *const *inputs);
