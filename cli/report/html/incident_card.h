/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An incident on the page: its sentence, its command, and a chart of its figure. */
#pragma once

#include "incidents/incident.h"

#include <glib.h>

/* Such as "client-side-loss: clients in 10.7.0.0/22". The caller frees it. */
char *incident_title(const struct tb_incident *incident);

/* `inputs` are as for incident_command(). */
void add_incident_card(GString *out, const struct tb_incident *incident, size_t number,
                       char *const *inputs);
