/* SPDX-License-Identifier: GPL-2.0-or-later */
/* NetFlow v5, whose one layout is read as if a template had described it. */
#pragma once

#include "reader/session/session.h"

/* The template of every v5 record, in a session of that version. NULL if there is no room. */
struct tb_template *tb_v5_template(struct tb_session *session, struct tb_place place);

/* Adds to a set what only a v5 header has: the engine, the sampling rate and fractions of a second.
 */
void tb_v5_describe(const uint8_t *header, struct tb_set *set);
