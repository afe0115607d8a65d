/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "flow/plan.h"

#include "base/bytes.h"

#include <glib.h>

enum {
    PLANS = 1024 /* a template takes the place of an earlier one with the same remainder */
};

struct step {
    uint16_t offset;
    uint8_t shift; /* bits of the 64 at that offset that belong to later fields */
    uint8_t value; /* its index among the flow's */
};
_Static_assert(2 * TB_FLOW_ELEMENTS <= UINT8_MAX, "a step can name every value");

struct plan {
    /* What it was compiled for. */
    uint64_t template_serial, types_version;
    uint16_t newest_element;
    bool from_tcpbits;

    bool usable;
    uint16_t address_at[2];
    size_t step_count;
    struct step steps[2 * TB_FLOW_ELEMENTS];
    struct tb_flow flow;
};

struct tb_plans {
    struct plan *by_serial[PLANS];
    struct tb_flow unplanned;
};

struct tb_plans *tb_plans_new(void)
{
    return g_new0(struct tb_plans, 1);
}

void tb_plans_free(struct tb_plans *plans)
{
    for (size_t i = 0; i < PLANS; i++)
        g_free(plans->by_serial[i]);
    g_free(plans);
}

static uint16_t offset_of(const struct tb_data_record *record, const struct tb_value *value)
{
    return (uint16_t)(value->data - record->padded);
}

static bool plan_addresses(struct plan *plan, const struct tb_data_record *record)
{
    bool ipv6 = tb_data_find(record, TB_SOURCE_IPV6, TB_FORWARD);
    const enum tb_element_id ids[2] = {ipv6 ? TB_SOURCE_IPV6 : TB_SOURCE_IPV4,
                                       ipv6 ? TB_DESTINATION_IPV6 : TB_DESTINATION_IPV4};
    if ((ipv6 && tb_data_find(record, TB_SOURCE_IPV4, TB_FORWARD)) ||
        !tb_flow_has(&plan->flow, ids[0]))
        return false;
    for (size_t end = 0; end < 2; end++)
        plan->address_at[end] = offset_of(record, tb_data_find(record, ids[end], TB_FORWARD));
    return true;
}

static bool has_number(const struct tb_data_record *record, enum tb_element_id id)
{
    uint64_t number;
    return tb_data_number(record, id, TB_FORWARD, &number);
}

/* A template gets no plan if its records' contents decide how they are read: one with both kinds
 * of address, or with counts, flags or times that must be worked out from other elements. */
static void compile(struct plan *plan, const struct tb_data_record *record)
{
    *plan = (struct plan){.template_serial = record->template_serial,
                          .types_version = record->types_version,
                          .newest_element = record->newest_element,
                          .from_tcpbits = record->from_tcpbits};
    bool beyond_table = tb_flow_from_export(&plan->flow, record);
    plan->usable = !beyond_table && plan_addresses(plan, record) &&
                   has_number(record, TB_PACKETS) && has_number(record, TB_FLOW_START_MS) &&
                   has_number(record, TB_FLOW_END_MS);
    for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++) {
        if (tb_elements[id].type == TB_TYPE_IPV4 || tb_elements[id].type == TB_TYPE_IPV6)
            continue;
        for (enum tb_direction direction = TB_FORWARD; direction <= TB_REVERSE; direction++) {
            const struct tb_value *value = tb_data_find(record, id, direction);
            uint64_t number;
            if (tb_value_number(value, &number))
                plan->steps[plan->step_count++] =
                    (struct step){offset_of(record, value), (uint8_t)(64 - 8 * value->length),
                                  (uint8_t)(2 * id + direction)};
        }
    }
}

static struct plan *plan_for(struct tb_plans *plans, const struct tb_data_record *record)
{
    struct plan **place = &plans->by_serial[record->template_serial % PLANS];
    if (!*place)
        *place = g_new0(struct plan, 1);
    struct plan *plan = *place;
    if (plan->template_serial != record->template_serial ||
        plan->types_version != record->types_version ||
        plan->newest_element != record->newest_element ||
        plan->from_tcpbits != record->from_tcpbits)
        compile(plan, record);
    return plan;
}

const struct tb_flow *tb_plans_decode(struct tb_plans *plans, const struct tb_data_record *record)
{
    const uint8_t *bytes = record->padded;
    struct plan *plan = bytes ? plan_for(plans, record) : NULL;
    if (!plan || !plan->usable) {
        tb_flow_from_export(&plans->unplanned, record);
        return &plans->unplanned;
    }
    struct tb_record *values = &plan->flow.record;
#pragma GCC unroll 4
    for (const struct step *step = plan->steps, *end = step + plan->step_count; step < end;
         step++) {
        uint64_t value = tb_get64(bytes + step->offset) >> step->shift;
        memcpy((uint8_t *)values->value + step->value * sizeof value, &value, sizeof value);
    }
    for (size_t end = 0; end < 2; end++) {
        if (values->ipv6)
            memcpy(values->address[end], bytes + plan->address_at[end], 16);
        else
            memcpy(values->address[end], bytes + plan->address_at[end], 4);
    }
    return &plan->flow;
}
