/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/losses.h"

#include "input/sieve.h"

struct total {
    bool known;
    uint64_t value; /* in the latest statistics */
    int64_t time_ms;
    uint64_t in_period;
};

struct series {
    struct total totals[LOSS_KINDS];
    const struct tb_profile *speaker;
};

void losses_init(struct losses *losses, const struct tb_period *period)
{
    *losses =
        (struct losses){.period = *period,
                        .series = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free),
                        .by_profile = g_hash_table_new(NULL, NULL)};
}

void losses_clear(struct losses *losses)
{
    g_hash_table_unref(losses->series);
    g_hash_table_unref(losses->by_profile);
}

static struct series *series_of(struct losses *losses, const struct tb_profile *profile)
{
    struct series *series = g_hash_table_lookup(losses->by_profile, profile);
    if (series)
        return series;
    char address[TB_ENDPOINT_TEXT];
    g_autofree char *name = profile->file ? tb_series_name(profile->file)
                                          : g_strdup(tb_endpoint_text(&profile->address, address));
    g_autofree char *key = g_strdup_printf("%u %s", profile->domain, name);
    series = g_hash_table_lookup(losses->series, key);
    if (!series) {
        series = g_new0(struct series, 1);
        g_hash_table_insert(losses->series, g_steal_pointer(&key), series);
    }
    g_hash_table_insert(losses->by_profile, (void *)profile, series);
    return series;
}

/* A record of dropped flows has the times of the first and of the latest drop (RFC 7011, 4.3). */
static void narrow_to_drops(const struct tb_data_record *record, int64_t *first_ms,
                            int64_t *last_ms)
{
    uint64_t times[2];
    size_t count = 0;
    for (size_t i = 0; i < record->count && count < 2; i++)
        if (record->values[i].id == TB_OBSERVATION_TIME_MS)
            count += tb_value_number(&record->values[i], &times[count]);
    if (count == 2 && times[0] > 0 && times[0] <= times[1] && times[1] <= (uint64_t)*last_ms) {
        *last_ms = (int64_t)times[1];
        *first_ms = CLAMP(*first_ms, (int64_t)times[0], *last_ms);
    }
}

void losses_add(struct losses *losses, const struct tb_profile *profile,
                const struct tb_data_record *record)
{
    static const enum tb_element_id elements[LOSS_KINDS] = {[LOST_RECORDS] = TB_NOT_SENT_FLOWS,
                                                            [SHED_RECORDS] = TB_SHED_RECORDS,
                                                            [LOST_PACKETS] = TB_KERNEL_DROPS};
    int64_t time_ms = record->export_time * INT64_C(1000);
    for (enum loss_kind kind = 0; kind < LOSS_KINDS; kind++) {
        uint64_t value;
        if (!tb_data_number(record, elements[kind], TB_FORWARD, &value))
            continue;
        struct series *series = series_of(losses, profile);
        struct total *total = &series->totals[kind];
        /* A total that falls is that of a new run, and a time that does is another probe's. */
        bool follows = total->known && time_ms >= total->time_ms && value >= total->value;
        int64_t first_ms = follows ? total->time_ms : time_ms - TB_STATISTICS_MARGIN_MS;
        int64_t last_ms = time_ms + 999;
        if (kind != LOST_PACKETS) {
            first_ms = follows ? first_ms : MIN(first_ms, 0);
            narrow_to_drops(record, &first_ms, &last_ms);
        }
        uint64_t increase = follows ? value - total->value : value;
        if (increase > 0 && tb_period_overlaps(&losses->period, first_ms, last_ms)) {
            total->in_period += MIN(increase, UINT64_MAX - total->in_period);
            series->speaker = series->speaker ? series->speaker : profile;
        }
        *total = (struct total){true, value, time_ms, total->in_period};
    }
}

uint64_t losses_of(const struct losses *losses, const struct tb_profile *profile,
                   enum loss_kind kind)
{
    const struct series *series = g_hash_table_lookup(losses->by_profile, profile);
    return series && series->speaker == profile ? series->totals[kind].in_period : 0;
}
