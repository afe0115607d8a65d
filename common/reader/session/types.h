/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which element each field is: by its number, or by its exporter's type records (RFC 5610). */
#pragma once

#include "reader/session/session.h"

/* Remembers the element that an options record describes, if it describes one. */
void tb_learn_type(struct tb_session *session, const struct tb_data_record *record);

/* Sets a field's element, direction and type, by what the session knows now. */
void tb_name_field(const struct tb_session *session, struct tb_value *value);

/* Likewise for all fields of a template, unless no type record came since it was last done. */
void tb_name_fields(const struct tb_session *session, struct tb_template *template);
