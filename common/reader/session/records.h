/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Cutting a data set into records. */
#pragma once

#include "reader/session/session.h"

typedef void tb_data_record_fn(void *context, const struct tb_data_record *record);

/* Hands out each record of the set, after the session has learned what it announces. Returns false
 * if the set did not end after a whole record, with or without padding. */
bool tb_read_records(struct tb_session *session, struct tb_template *template,
                     const struct tb_set *set, tb_data_record_fn *hand_out, void *context);

/* Whether the set is whole records of this template and no more padding than aligns it. This is a
 * test for a template that may be another exporter's. */
bool tb_set_fits(const struct tb_set *set, struct tb_template *template);
