/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "export/shed.h"

#include "base/bytes.h"
#include "elements/outcome.h"

#include <glib.h>
#include <stdlib.h>

static bool is_unfinished_handshake(const struct tb_record *record)
{
    uint64_t outcome = record->value[TB_OUTCOME][TB_FORWARD];
    return record->value[TB_BIFLOW_DIRECTION][TB_FORWARD] == TB_SOURCE_IS_CLIENT &&
           (outcome == TB_OUTCOME_CONNECTING || outcome == TB_OUTCOME_UNANSWERED ||
            outcome == TB_OUTCOME_HALF_OPEN);
}

/* Neighbouring ports and addresses get different slots. An attacker who aims at one slot only
 * lowers the counts of the attack. */
static size_t slot_of(const struct tb_shed_service *service)
{
    uint32_t sum = service->port;
    for (size_t at = 0; at < sizeof service->address; at += 4)
        sum = (sum * 0x9e3779b1u) ^ tb_get32(service->address + at);
    return (size_t)((uint64_t)(sum * 0x9e3779b1u) * TB_SHED_SLOTS >> 32);
}

void tb_shed_tally_add(struct tb_shed_tally *tally, const struct tb_record *record)
{
    if (!is_unfinished_handshake(record))
        return;
    uint64_t start_ms = record->value[TB_FLOW_START_MS][TB_FORWARD];
    struct tb_shed_service fresh = {
        .ipv6 = record->ipv6,
        .port = (uint16_t)record->value[TB_DESTINATION_PORT][TB_FORWARD],
        .first_ms = start_ms,
        .last_ms = start_ms,
    };
    memcpy(fresh.address, record->address[1], record->ipv6 ? 16 : 4);

    struct tb_shed_slot *slot = &tally->slots[slot_of(&fresh)];
    struct tb_shed_service *held = &slot->service;
    if (held->attempts == 0 || held->port != fresh.port || held->ipv6 != fresh.ipv6 ||
        memcmp(held->address, fresh.address, sizeof fresh.address) != 0) {
        if (slot->votes > 0) {
            slot->votes--;
            return;
        }
        *held = fresh;
    }
    slot->votes++;
    held->attempts++;
    held->first_ms = MIN(held->first_ms, start_ms);
    held->last_ms = MAX(held->last_ms, start_ms);
}

static int heavier_first(const void *a, const void *b)
{
    const struct tb_shed_slot *first = a, *second = b;
    return (first->service.attempts < second->service.attempts) -
           (first->service.attempts > second->service.attempts);
}

size_t tb_shed_tally_take(struct tb_shed_tally *tally,
                          struct tb_shed_service services[TB_SHED_REPORTED])
{
    size_t count = 0;
    qsort(tally->slots, TB_SHED_SLOTS, sizeof *tally->slots, heavier_first);
    for (; count < TB_SHED_REPORTED && tally->slots[count].service.attempts > 0; count++)
        services[count] = tally->slots[count].service;
    *tally = (struct tb_shed_tally){0};
    return count;
}
