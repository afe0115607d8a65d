/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns what the search found into an incident: its figures, its words and its selection. */
#pragma once

#include "incidents/search.h"

struct tb_networks;

/* While the samples of all the kind's clusters are `taken`. `networks` may be NULL. */
void tb_describe(struct tb_incident *incident, const struct tb_cluster *cluster,
                 const struct tb_kind *kind, const struct tb_steps *steps,
                 const struct tb_networks *networks);

void tb_incident_clear(struct tb_incident *incident);
