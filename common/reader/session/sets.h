/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the sets of one message: finds each data set its template, or has it wait for one. */
#pragma once

#include "reader/session/records.h"

struct tb_set_reader {
    /* Set by the caller. */
    struct tb_session *session; /* of the message's exporter */
    bool wait_for_templates;
    tb_data_record_fn *hand_out;
    void *context;

    /* Results. */
    uint32_t templates;  /* template records */
    uint64_t early_sets; /* of earlier messages, which these templates made readable */

    GArray *new_templates; /* IDs of those whose early sets are still to be read; starts as NULL */
};

void tb_read_template_set(struct tb_set_reader *sets, const struct tb_set *set);

/* Returns whether every record of the set was read. */
bool tb_read_data_set(struct tb_set_reader *sets, const struct tb_set *set);

/* Reads the flow records that waited for the message's templates. Call it at the message's end.
 *
 * They are put off until then, or until the message's own flow records. The rest of the message may
 * hold what they need: the templates of their lists, a sampling rate, the exporter's start time. */
void tb_read_early_sets(struct tb_set_reader *sets);
