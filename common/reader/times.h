/* SPDX-License-Identifier: GPL-2.0-or-later */
/* When a record's flow began and ended, from any of the ways in which exporters say so. */
#pragma once

#include "reader/data.h"

enum tb_flow_edge {
    TB_FLOW_BEGAN,
    TB_FLOW_ENDED
};

/* In milliseconds since 1970. It takes the elements in any unit, those that count back from the
 * export time, and uptime stamps. False, with `ms` untouched, if the record does not tell. */
bool tb_record_time(const struct tb_data_record *record, enum tb_flow_edge edge, uint64_t *ms);

/* Whether the record has that time in an element that counts from 1970. */
bool tb_record_has_date(const struct tb_data_record *record, enum tb_flow_edge edge);

/* The time in one of the record's fields, if that is flowStartSysUpTime or flowEndSysUpTime and the
 * exporter has said when it started. */
bool tb_uptime_time(const struct tb_data_record *record, const struct tb_value *value,
                    uint64_t *ms);

/* The record's systemInitTimeMilliseconds. False, with `ms` untouched, if it has none. */
bool tb_stated_boot_time(const struct tb_data_record *record, int64_t *ms);

/* The time in a field of a dateTime type, as that type's units since 1970. */
bool tb_value_time(const struct tb_value *value, int64_t *count, int64_t *per_second);
