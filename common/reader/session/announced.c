/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/announced.h"

#include "reader/sampler.h"
#include "reader/times.h"
#include "reader/wire/framing.h"

enum {
    INGRESS_INTERFACE = 10, /* IANA's number */
    V9_SCOPE_INTERFACE = 2
};

struct sampler_entry {
    uint64_t key; /* a sampler's ID, or an interface's index */
    struct tb_sampler sampler;
};

/* The interface that an options record is about, if it is about one. */
static bool scope_interface(const struct tb_data_record *record, uint64_t *index)
{
    bool v9 = record->exporter->version == TB_V9_VERSION;
    for (size_t i = 0; i < record->count && record->values[i].scope; i++) {
        const struct tb_value *scope = &record->values[i];
        if (!scope->wire.enterprise &&
            scope->wire.number == (v9 ? V9_SCOPE_INTERFACE : INGRESS_INTERFACE))
            return tb_value_number(scope, index) && *index != 0; /* 0 stands for all of them */
    }
    return false;
}

static void remember(struct tb_session *session, GHashTable *table, uint64_t key,
                     const struct tb_sampler *sampler, struct tb_place place)
{
    struct sampler_entry *entry = tb_session_entry(session, table, key, sizeof *entry, place);
    if (entry)
        entry->sampler = *sampler;
}

static void learn_sampler(struct tb_session *session, const struct tb_data_record *record)
{
    struct tb_sampler sampler;
    if (!tb_sampler_read(record, &sampler))
        return;
    uint64_t id = 0, interface = 0;
    double one_in = tb_sampler_one_in(&sampler);
    bool named = tb_value_number(tb_sampler_field(record), &id);
    if (named) {
        remember(session, session->samplers, id, &sampler, record->place);
        bool agrees = g_hash_table_size(session->samplers) == 1 || one_in == session->shared_one_in;
        session->shared_one_in = agrees ? one_in : 0;
    }
    if (scope_interface(record, &interface))
        remember(session, session->interface_samplers, interface, &sampler, record->place);
    else if (!named)
        session->general_one_in = one_in;
}

void tb_learn_announced(struct tb_session *session, const struct tb_data_record *record)
{
    learn_sampler(session, record);
    session->has_boot_time |= tb_stated_boot_time(record, &session->boot_ms);
}

static const struct tb_sampler *find(GHashTable *table, uint64_t key)
{
    const struct sampler_entry *entry = g_hash_table_lookup(table, &key);
    return entry ? &entry->sampler : NULL;
}

static const struct tb_sampler *interface_sampler(const struct tb_session *session,
                                                  const struct tb_data_record *record)
{
    uint64_t index;
    bool worth_looking = g_hash_table_size(session->interface_samplers) > 0;
    return worth_looking && tb_value_number(tb_data_find_iana(record, INGRESS_INTERFACE), &index)
               ? find(session->interface_samplers, index)
               : NULL;
}

void tb_apply_sampling(const struct tb_session *session, struct tb_data_record *record)
{
    uint64_t id;
    bool names_one = tb_value_number(tb_sampler_field(record), &id);
    record->sampler = names_one ? find(session->samplers, id) : NULL;
    if (names_one && !record->sampler && session->device)
        record->sampler = find(session->device->samplers, id);

    struct tb_sampler own;
    const struct tb_sampler *sampler = tb_sampler_read(record, &own) ? &own : record->sampler;
    if (!sampler)
        sampler = interface_sampler(session, record);
    if (sampler)
        record->one_in = tb_sampler_one_in(sampler);
    else if (names_one && id != 0)
        record->one_in = 0; /* its sampler has not been announced */
    else if (names_one || session->general_one_in > 0)
        record->one_in = session->general_one_in;
    else
        record->one_in = session->shared_one_in;
}
