/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sampling, in the elements of RFC 5477 and in Cisco's older ones. */
#pragma once

#include "reader/data.h"

/* The field by which a record names a sampler, or NULL. Routers mix the two elements for it: flows
 * may have samplerId where the options record has selectorId. */
const struct tb_value *tb_sampler_field(const struct tb_data_record *record);

/* Reads the rate and the name that a record states. False if it states no usable rate. */
bool tb_sampler_read(const struct tb_data_record *record, struct tb_sampler *sampler);

static inline double tb_sampler_one_in(const struct tb_sampler *sampler)
{
    return (double)sampler->population / (double)sampler->taken;
}

/* False if tb_sampler_read() fails on every record with these fields. */
bool tb_may_give_rate(const struct tb_value *values, size_t count);
