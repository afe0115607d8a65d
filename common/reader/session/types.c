/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/types.h"

#include "elements/standard.h"
#include "reader/sampler.h"
#include "reader/wire/framing.h"

#include <string.h>

struct type_entry {
    uint64_t key;
    enum tb_element_id id; /* if the name is one of ours */
    enum tb_direction direction;
    struct tb_foreign_element foreign; /* otherwise */
};

static uint64_t type_key(uint64_t enterprise, uint64_t number)
{
    return enterprise << 16 ^ (number & (TB_ENTERPRISE_BIT - 1));
}

/* A name from the wire becomes a JSON key and a label, so it must be safe to print, and must not
 * pass for the name of something else. */
static bool is_usable_name(const char *name)
{
    /* The keys that dump adds of its own. */
    static const char *const taken[] = {"origin", "optionsTemplateId", "tcpControlBitsLength",
                                        NULL};
    for (const char *at = name; *at; at++)
        if (!g_ascii_isalnum(*at) && !strchr("_-.", *at))
            return false;
    return g_ascii_isalpha(name[0]) && !g_strv_contains(taken, name) && !tb_is_element_name(name);
}

static struct tb_foreign_element foreign_element(const struct tb_data_record *record,
                                                 const struct tb_value *name)
{
    uint64_t type = TB_TYPE_OCTETS, units = TB_UNITS_NONE;
    tb_data_number(record, TB_TYPE_DATA_TYPE, TB_FORWARD, &type);
    tb_data_number(record, TB_TYPE_UNITS, TB_FORWARD, &units);
    struct tb_foreign_element element = {
        .type = type <= TB_TYPE_U256 ? (enum tb_type)type : TB_TYPE_OCTETS,
        .units = units < TB_UNITS_UNREGISTERED ? (enum tb_units)units : TB_UNITS_NONE};
    size_t length = tb_value_text_length(name);
    if (length < sizeof element.name)
        memcpy(element.name, name->data, length);
    if (strlen(element.name) != length || !is_usable_name(element.name))
        element.name[0] = '\0';
    return element;
}

/* The name decides. A foreign name also says that a number is not ours, which matters because
 * anyone may use the default enterprise number. */
void tb_learn_type(struct tb_session *session, const struct tb_data_record *record)
{
    const struct tb_value *name = tb_data_find(record, TB_TYPE_NAME, TB_FORWARD);
    uint64_t enterprise, number;
    if (!name || !tb_data_number(record, TB_TYPE_ENTERPRISE, TB_FORWARD, &enterprise) ||
        !tb_data_number(record, TB_TYPE_NUMBER, TB_FORWARD, &number) || enterprise == 0 ||
        enterprise == TB_REVERSE_ENTERPRISE || tb_value_text_length(name) == 0)
        return;
    struct type_entry *entry = tb_session_entry(
        session, session->types, type_key(enterprise, number), sizeof *entry, record->place);
    if (!entry)
        return;
    entry->id = tb_our_element_named((const char *)name->data, tb_value_text_length(name),
                                     &entry->direction);
    if (entry->id == TB_UNKNOWN_ELEMENT)
        entry->foreign = foreign_element(record, name);
    else if (tb_elements[entry->id].number == 1) /* they begin anew, perhaps from an older meter */
        session->newest_element = 1;
    else
        session->newest_element = MAX(session->newest_element, tb_elements[entry->id].number);
    session->from_tcpbits |= entry->id >= TB_COUNTERS_BEGIN && entry->id < TB_COUNTERS_END;
    session->types_version++;
}

void tb_name_field(const struct tb_session *session, struct tb_value *value)
{
    value->foreign = NULL;
    if (value->scope && session->id.version == TB_V9_VERSION) {
        value->id = TB_UNKNOWN_ELEMENT;
        value->type = TB_TYPE_U64;
        return;
    }
    uint64_t key = type_key(value->wire.enterprise, value->wire.number);
    const struct type_entry *entry = g_hash_table_lookup(session->types, &key);
    if (entry) {
        value->id = entry->id;
        value->direction = entry->direction;
    } else {
        value->id = tb_element_find(value->wire, session->all->enterprise, &value->direction);
    }

    const struct tb_standard_element *standard = tb_standard_element(value->wire);
    if (value->id != TB_UNKNOWN_ELEMENT) {
        value->type = tb_elements[value->id].type;
    } else if (entry && entry->foreign.name[0]) {
        value->foreign = &entry->foreign;
        value->type = entry->foreign.type;
    } else {
        value->type = standard ? standard->type : TB_TYPE_OCTETS;
    }
}

void tb_name_fields(const struct tb_session *session, struct tb_template *template)
{
    if (template->types_version == session->types_version)
        return;
    template->has_lists = false;
    for (size_t i = 0; i < template->count; i++) {
        tb_name_field(session, &template->values[i]);
        template->has_variable_fields |= template->values[i].variable;
        template->has_lists |= tb_type_is_list(template->values[i].type);
    }
    tb_field_index_init(&template->index, template->values, template->count);
    template->index.lacks_rate = !tb_may_give_rate(template->values, template->count);
    template->types_version = session->types_version;
}
