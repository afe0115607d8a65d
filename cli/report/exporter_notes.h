/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The notes on how far each exporter's records can be trusted. */
#pragma once

#include "flow/profile.h"
#include "report/losses.h"
#include "report/notes.h"

/* What holds for many exporters, such as the files of one folder, is said once. `findings_only`
 * leaves out what bears on no finding. */
void notes_add_exporters(struct notes *notes, const struct tb_profiles *profiles,
                         const struct losses *losses, bool findings_only);
