/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The notes on times for which a probe has no records. */
#pragma once

#include "input/inputs.h"
#include "report/notes.h"

/* After the inputs were read. */
void notes_add_silences(struct notes *notes, struct tb_inputs *inputs);
