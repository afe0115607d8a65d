/* SPDX-License-Identifier: GPL-2.0-or-later */
/* When some files begin and end, which gives a time such as 14:00 its day. */
#pragma once

#include "base/period.h"
#include "input/source.h"

/* Of an array of struct tb_source. It passes over what cannot be read, or read twice. False if
 * nothing has a time. */
bool tb_sources_extent(const GPtrArray *sources, struct tb_period *extent);
