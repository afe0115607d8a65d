/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What options records announce: element types (RFC 5610) and samplers. */
#pragma once

#include "reader/session.h"

/* Remembers the element type or the sampler that an options record describes, if any. */
void tb_learn(struct tb_session *session, const struct tb_data_record *record);

/* Sets each field's element and direction, by what the session knows now. */
void tb_name_fields(const struct tb_session *session, struct tb_template *template);

/* The sampler that a flow record names, or NULL if it names none that was announced. */
const struct tb_sampler *tb_named_sampler(const struct tb_session *session,
                                          const struct tb_data_record *record);
