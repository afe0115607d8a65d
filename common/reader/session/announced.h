/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What an exporter's options records announce of its flows: samplers, and when it started. */
#pragma once

#include "reader/session/session.h"

/* Remembers what an options record announces, if anything. */
void tb_learn_announced(struct tb_session *session, const struct tb_data_record *record);

/* Sets a flow record's `sampler` and `one_in`. */
void tb_apply_sampling(const struct tb_session *session, struct tb_data_record *record);
