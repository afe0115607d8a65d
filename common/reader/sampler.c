/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/sampler.h"

#include <string.h>

enum {
    SAMPLING_PROBABILITY = 311 /* IANA's number */
};

static const struct tb_value *either(const struct tb_data_record *record, enum tb_element_id id,
                                     enum tb_element_id fallback)
{
    const struct tb_value *value = tb_data_find(record, id, TB_FORWARD);
    return value ? value : tb_data_find(record, fallback, TB_FORWARD);
}

const struct tb_value *tb_sampler_field(const struct tb_data_record *record)
{
    return either(record, TB_SAMPLER_ID, TB_SELECTOR_ID);
}

static bool positive(const struct tb_data_record *record, enum tb_element_id id, uint64_t *number)
{
    return tb_data_number(record, id, TB_FORWARD, number) && *number > 0;
}

/* As 1 in N if that is right to a float's precision, and else as so many in a million. */
static bool read_probability(const struct tb_data_record *record, struct tb_sampler *sampler)
{
    enum {
        MILLION = 1000000
    };
    double chance;
    if (!tb_value_real(tb_data_find_iana(record, SAMPLING_PROBABILITY), &chance) ||
        chance < 1.0 / UINT32_MAX || chance > 1)
        return false;
    uint64_t one_in = (uint64_t)(1 / chance + 0.5);
    double error = (double)one_in * chance - 1;
    bool whole = one_in > 1000 || (error > -1e-6 && error < 1e-6);
    sampler->taken = whole ? 1 : (uint64_t)(chance * MILLION + 0.5);
    sampler->population = whole ? one_in : MILLION;
    return true;
}

static bool read_rate(const struct tb_data_record *record, struct tb_sampler *sampler)
{
    if (positive(record, TB_SAMPLING_SIZE, &sampler->taken) &&
        positive(record, TB_SAMPLING_POPULATION, &sampler->population))
        return true;
    uint64_t space;
    if (positive(record, TB_SAMPLING_PACKET_INTERVAL, &sampler->taken) &&
        tb_data_number(record, TB_SAMPLING_PACKET_SPACE, TB_FORWARD, &space))
        return !__builtin_add_overflow(sampler->taken, space, &sampler->population);

    /* An interval without a space is from an exporter that only renumbered Cisco's element. */
    sampler->taken = 1;
    return positive(record, TB_SAMPLER_INTERVAL, &sampler->population) ||
           positive(record, TB_SAMPLING_INTERVAL, &sampler->population) ||
           positive(record, TB_SAMPLING_PACKET_INTERVAL, &sampler->population) ||
           read_probability(record, sampler);
}

bool tb_may_give_rate(const struct tb_value *values, size_t count)
{
    for (const struct tb_value *value = values; value < values + count; value++)
        if (value->id == TB_SAMPLING_SIZE || value->id == TB_SAMPLING_PACKET_INTERVAL ||
            value->id == TB_SAMPLER_INTERVAL || value->id == TB_SAMPLING_INTERVAL ||
            value->wire.number == SAMPLING_PROBABILITY)
            return true;
    return false;
}

bool tb_sampler_read(const struct tb_data_record *record, struct tb_sampler *sampler)
{
    if (record->index->lacks_rate)
        return false;
    *sampler = (struct tb_sampler){.frame = record->place.frame};
    const struct tb_value *name = either(record, TB_SAMPLER_NAME, TB_SELECTOR_NAME);
    if (name)
        memcpy(sampler->name, name->data,
               name->length < sizeof sampler->name ? name->length : sizeof sampler->name - 1);
    return read_rate(record, sampler);
}
