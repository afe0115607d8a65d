/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a field's value means, in words. */
#pragma once

#include "reader/data.h"

/* Longer texts are cut. */
#define TB_MEANING_SIZE 224

/* Such as "ACK, SYN", "refused" or "not measured". NULL if the number says it all. */
const char *tb_value_meaning(const struct tb_data_record *record, const struct tb_value *value,
                             char text[TB_MEANING_SIZE]);

/* A time that was not measured is sent as 0. This says whether a 0 in that element is a real one,
 * by the tracking bit or the count that goes with it. */
bool tb_zero_is_measured(const struct tb_data_record *record, enum tb_element_id id);

/* Such as "1 in 1000". Returns `text`. */
const char *tb_sampler_rate_text(const struct tb_sampler *sampler, char text[TB_MEANING_SIZE]);
