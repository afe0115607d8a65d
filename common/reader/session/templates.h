/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Template sets and options template sets. */
#pragma once

#include "reader/session/session.h"

/* Reads the set's template records from `*at`, which starts at 0, up to the next one that defines a
 * template, and returns that template. Withdrawals and faulty records on the way take effect in the
 * session. NULL at the end of the set. */
struct tb_template *tb_read_template(struct tb_session *session, const struct tb_set *set,
                                     uint32_t *at);
