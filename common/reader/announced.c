/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/announced.h"

#include "reader/framing.h"
#include "reader/sampler.h"

#include <string.h>

/* Each entry starts with its key, and is its own key in the table. */
struct type_entry {
    uint64_t key;
    enum tb_element_id id;
    enum tb_direction direction;
};

struct sampler_entry {
    uint64_t key;
    struct tb_sampler sampler;
};

/* The entry with that key, new and zeroed if there was none; NULL if there is no room. */
static void *entry_for(struct tb_session *session, GHashTable *table, uint64_t key, size_t size,
                       struct tb_place place)
{
    uint64_t *entry = g_hash_table_lookup(table, &key);
    if (entry || !tb_session_reserve(session, size + TB_ENTRY_OVERHEAD, place))
        return entry;
    entry = g_malloc0(size);
    *entry = key;
    g_hash_table_add(table, entry);
    return entry;
}

static uint64_t type_key(uint64_t enterprise, uint64_t number)
{
    return enterprise << 16 ^ (number & (TB_ENTERPRISE_BIT - 1));
}

/* The name decides. A foreign name also says that a number is not ours, which matters because
 * anyone may use the default enterprise number. */
static void learn_type(struct tb_session *session, const struct tb_data_record *record)
{
    const struct tb_value *name = tb_data_find(record, TB_TYPE_NAME, TB_FORWARD);
    uint64_t enterprise, number;
    if (!name || !tb_data_number(record, TB_TYPE_ENTERPRISE, TB_FORWARD, &enterprise) ||
        !tb_data_number(record, TB_TYPE_NUMBER, TB_FORWARD, &number) || enterprise == 0 ||
        enterprise == TB_REVERSE_ENTERPRISE || tb_value_text_length(name) == 0)
        return;
    struct type_entry *entry = entry_for(session, session->types, type_key(enterprise, number),
                                         sizeof *entry, record->place);
    if (!entry)
        return;
    entry->id = tb_our_element_named((const char *)name->data, tb_value_text_length(name),
                                     &entry->direction);
    session->from_tcpbits |= entry->id >= TB_COUNTERS_BEGIN && entry->id < TB_COUNTERS_END;
    session->types_version++;
}

static bool sampler_id(const struct tb_data_record *record, uint64_t *id)
{
    const struct tb_value *value = tb_sampler_field(record);
    return tb_value_number(value, id);
}

static void learn_sampler(struct tb_session *session, const struct tb_data_record *record)
{
    struct tb_sampler sampler;
    uint64_t id;
    if (!sampler_id(record, &id) || !tb_sampler_read(record, &sampler))
        return;
    struct sampler_entry *entry =
        entry_for(session, session->samplers, id, sizeof *entry, record->place);
    if (entry)
        entry->sampler = sampler;
}

void tb_learn(struct tb_session *session, const struct tb_data_record *record)
{
    learn_type(session, record);
    learn_sampler(session, record);
}

const struct tb_sampler *tb_named_sampler(const struct tb_session *session,
                                          const struct tb_data_record *record)
{
    uint64_t id;
    const struct sampler_entry *entry =
        sampler_id(record, &id) ? g_hash_table_lookup(session->samplers, &id) : NULL;
    return entry ? &entry->sampler : NULL;
}

void tb_name_fields(const struct tb_session *session, struct tb_template *template)
{
    for (struct tb_value *value = template->values; value < template->values + template->count;
         value++) {
        uint64_t key = type_key(value->wire.enterprise, value->wire.number);
        const struct type_entry *type = g_hash_table_lookup(session->types, &key);
        if (value->scope && session->id.version == TB_V9_VERSION) {
            value->id = TB_UNKNOWN_ELEMENT;
        } else if (type) {
            value->id = type->id;
            value->direction = type->direction;
        } else {
            value->id = tb_element_find(value->wire, session->all->enterprise, &value->direction);
        }
    }
    tb_field_index_init(&template->index, template->values, template->count);
    template->types_version = session->types_version;
}
