/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/times.h"

/* IANA's numbers. Each of the first four is followed by its counterpart for the end. */
enum {
    FLOW_START_SECONDS = 150,
    FLOW_START_MICROSECONDS = 154,
    FLOW_START_NANOSECONDS = 156,
    FLOW_START_DELTA_MICROSECONDS = 158,
    FLOW_END_UPTIME = 21,
    FLOW_START_UPTIME = 22,
    SYSTEM_INIT_TIME = 160
};

#define NTP_TO_UNIX UINT32_C(2208988800)
#define DAY_MS INT64_C(86400000)
#define LATEST_BOOT_MS (INT64_C(1) << 48)

bool tb_value_time(const struct tb_value *value, int64_t *count, int64_t *per_second)
{
    static const int64_t units[] = {1, 1000, 1000000, 1000000000};
    uint64_t number;
    if (value->type < TB_TYPE_SECONDS || value->type > TB_TYPE_NANOSECONDS ||
        !tb_value_number(value, &number))
        return false;
    *per_second = units[value->type - TB_TYPE_SECONDS];
    if (value->type <= TB_TYPE_MILLISECONDS) {
        *count = (int64_t)number;
        return *count >= 0;
    }
    /* NTP's format (RFC 7011, section 6.1.9). Modulo 2^32, its seconds are right until 2106. */
    uint32_t seconds = (uint32_t)(number >> 32) - NTP_TO_UNIX;
    uint64_t fraction = ((number & UINT32_MAX) * (uint64_t)*per_second + (1u << 31)) >> 32;
    *count = number ? seconds * *per_second + (int64_t)fraction : 0;
    return value->length == 8;
}

bool tb_stated_boot_time(const struct tb_data_record *record, int64_t *ms)
{
    uint64_t number;
    if (!tb_value_number(tb_data_find_iana(record, SYSTEM_INIT_TIME), &number) || number == 0 ||
        number > LATEST_BOOT_MS)
        return false;
    *ms = (int64_t)number;
    return true;
}

bool tb_uptime_time(const struct tb_data_record *record, const struct tb_value *value, uint64_t *ms)
{
    uint64_t uptime;
    int64_t boot_ms = record->boot_ms;
    if (!value ||
        (value->wire.number != FLOW_START_UPTIME && value->wire.number != FLOW_END_UPTIME) ||
        value->type != TB_TYPE_U32 || value->foreign || value->id != TB_UNKNOWN_ELEMENT ||
        !tb_value_number(value, &uptime) ||
        (!tb_stated_boot_time(record, &boot_ms) && !record->has_boot_time))
        return false;

    /* A stamp wraps after 49.7 days, so the time is the one nearest to the export. That takes an
     * export time from the same clock. */
    int64_t time_ms = boot_ms + (uint32_t)uptime, export_ms = (int64_t)record->export_time * 1000;
    if (export_ms > boot_ms - DAY_MS)
        time_ms = export_ms + (int32_t)(uint32_t)(time_ms - export_ms);
    *ms = time_ms > 0 ? (uint64_t)time_ms : 0;
    return true;
}

static bool date_of(const struct tb_data_record *record, enum tb_flow_edge edge, uint64_t *ms)
{
    static const uint16_t others[] = {FLOW_START_MICROSECONDS, FLOW_START_NANOSECONDS,
                                      FLOW_START_SECONDS};
    if (tb_data_number(record, edge ? TB_FLOW_END_MS : TB_FLOW_START_MS, TB_FORWARD, ms))
        return true;
    for (size_t i = 0; i < sizeof others / sizeof others[0]; i++) {
        const struct tb_value *value = tb_data_find_iana(record, (uint16_t)(others[i] + edge));
        int64_t count, per_second;
        if (value && tb_value_time(value, &count, &per_second)) {
            *ms =
                per_second == 1 ? (uint64_t)count * 1000 : (uint64_t)(count / (per_second / 1000));
            return true;
        }
    }
    return false;
}

bool tb_record_has_date(const struct tb_data_record *record, enum tb_flow_edge edge)
{
    uint64_t ms;
    return date_of(record, edge, &ms);
}

static bool time_before_export(const struct tb_data_record *record, enum tb_flow_edge edge,
                               uint64_t *ms)
{
    uint64_t us, export_us = (uint64_t)record->export_time * 1000000;
    uint16_t number = (uint16_t)(FLOW_START_DELTA_MICROSECONDS + edge);
    if (!tb_value_number(tb_data_find_iana(record, number), &us) || us > export_us)
        return false;
    *ms = (export_us - us) / 1000;
    return true;
}

bool tb_record_time(const struct tb_data_record *record, enum tb_flow_edge edge, uint64_t *ms)
{
    uint16_t uptime = edge ? FLOW_END_UPTIME : FLOW_START_UPTIME;
    return date_of(record, edge, ms) || time_before_export(record, edge, ms) ||
           tb_uptime_time(record, tb_data_find_iana(record, uptime), ms);
}
