/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reading the files of a report: exports as they are, packets through a meter. */
#pragma once

#include "config/settings.h"
#include "input/inputs.h"
#include "report/losses.h"
#include "report/notes.h"

struct report_input {
    const struct tb_settings *settings;
    char *const *paths;
    struct tb_analysis *analysis;
    const struct tb_period *period;
    struct notes *notes;
    struct losses *losses;
    struct tb_profiles *profiles;
    const struct tb_scratch *scratch; /* reading stops at its first error */
    bool packets;                     /* whether to meter the TCP in a capture */
    bool exports;                     /* whether to take exported records */
};

/* Complains of what it cannot read, and goes on with the rest. False if there was any. */
bool report_read(const struct report_input *input, struct tb_inputs *inputs);

/* Gives the analysis the records once more, from a new list of the same inputs. The notes and
 * warnings are those of the first reading, whose result is `was_whole`. */
bool report_read_again(const struct report_input *input, struct tb_inputs *inputs, bool was_whole);
