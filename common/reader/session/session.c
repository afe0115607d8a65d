/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/session.h"

#include "base/hash.h"
#include "reader/wire/framing.h"

enum {
    SESSION_MEMORY = 2560, /* a session with its empty tables */
    ANY_PROTOCOL = 255     /* in the ID of a device */
};

/* g_int64_hash() ignores the high half in older versions of GLib. */
static guint number_hash(gconstpointer number)
{
    return (guint)tb_hash_add(0, *(const uint64_t *)number);
}

static GHashTable *entries_new(void)
{
    return g_hash_table_new_full(number_hash, g_int64_equal, g_free, NULL);
}

static struct tb_session *session_new(struct tb_sessions *all, const struct tb_exporter_id *id)
{
    struct tb_session *session = g_new0(struct tb_session, 1);
    session->all = all;
    session->id = *id;
    for (size_t i = 0; i < G_N_ELEMENTS(session->templates); i++)
        session->templates[i] = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    session->withdrawn = entries_new();
    session->types = entries_new();
    session->types_version = 1;
    session->samplers = entries_new();
    session->interface_samplers = entries_new();
    tb_waiting_init(&session->waiting, &all->waiting_memory);
    session->link.data = session;
    return session;
}

static void session_free(struct tb_session *session)
{
    struct tb_sessions *all = session->all;
    all->memory -= session->memory;
    g_queue_unlink(&all->by_age, &session->link);
    g_hash_table_remove(all->by_exporter, &session->id);
    for (size_t i = 0; i < G_N_ELEMENTS(session->templates); i++)
        g_hash_table_unref(session->templates[i]);
    g_hash_table_unref(session->samplers);
    g_hash_table_unref(session->interface_samplers);
    g_hash_table_unref(session->withdrawn);
    g_hash_table_unref(session->types);
    tb_waiting_clear(&session->waiting);
    g_free(session);
}

void tb_sessions_init(struct tb_sessions *all, struct tb_problem_log problems, uint32_t enterprise)
{
    *all =
        (struct tb_sessions){.problems = problems,
                             .by_exporter = g_hash_table_new(tb_exporter_hash, tb_exporter_equal),
                             .enterprise = enterprise};
}

void tb_sessions_clear(struct tb_sessions *all)
{
    while (!g_queue_is_empty(&all->by_age))
        session_free(g_queue_peek_head(&all->by_age));
    g_hash_table_unref(all->by_exporter);
    g_free(all->record_copy);
}

/* Books the memory, and ends the sessions that were silent longest until the rest fit. */
static void book(struct tb_session *session, size_t size, struct tb_place place)
{
    struct tb_sessions *all = session->all;
    session->memory += size;
    all->memory += size;
    while (all->memory > TB_TEMPLATE_MEMORY && all->by_age.length > all->in_use) {
        struct tb_session *oldest = g_queue_peek_head(&all->by_age);
        tb_complain(&all->problems, TB_PROBLEM_LIMIT, place,
                    "the template memory of %u MiB is full: forgot the exporter that was "
                    "silent longest (port %u, domain %u)",
                    TB_TEMPLATE_MEMORY >> 20, oldest->id.origin.port[0], oldest->id.domain);
        tb_waiting_give_up(&oldest->waiting, oldest->id.domain, &all->problems);
        session_free(oldest);
    }
}

static struct tb_session *take_into_use(struct tb_sessions *all, const struct tb_exporter_id *id,
                                        struct tb_place place)
{
    struct tb_session *latest = all->by_age.tail ? all->by_age.tail->data : NULL;
    if (latest && tb_exporter_equal(&latest->id, id)) {
        all->in_use++;
        return latest;
    }
    struct tb_session *session = g_hash_table_lookup(all->by_exporter, id);
    bool is_new = !session;
    if (is_new) {
        session = session_new(all, id);
        g_hash_table_insert(all->by_exporter, &session->id, session);
    } else {
        g_queue_unlink(&all->by_age, &session->link);
    }
    g_queue_push_tail_link(&all->by_age, &session->link);
    all->in_use++;
    if (is_new)
        book(session, SESSION_MEMORY, place);
    return session;
}

struct tb_session *tb_session_get(struct tb_sessions *all, const struct tb_exporter_id *id,
                                  struct tb_place place)
{
    all->in_use = 0;
    struct tb_session *session = take_into_use(all, id, place);
    if (id->version != TB_V9_VERSION || !id->origin.ip_version)
        return session;
    struct tb_exporter_id device = *id;
    device.origin.port[0] = device.origin.port[1] = 0;
    device.origin.protocol = ANY_PROTOCOL;
    session->device = take_into_use(all, &device, place);
    return session;
}

bool tb_session_reserve(struct tb_session *session, size_t size, struct tb_place place)
{
    size_t needed = size;
    const GList *link = session->all->by_age.tail;
    for (size_t i = 0; i < session->all->in_use; i++, link = link->prev)
        needed += ((const struct tb_session *)link->data)->memory;
    if (needed <= TB_TEMPLATE_MEMORY) {
        book(session, size, place);
        return true;
    }
    session->full = true;
    tb_complain(&session->all->problems, TB_PROBLEM_LIMIT, place,
                "not kept: this exporter alone fills the template memory of %u MiB",
                TB_TEMPLATE_MEMORY >> 20);
    return false;
}

void tb_session_release(struct tb_session *session, size_t size)
{
    session->memory -= size;
    session->all->memory -= size;
}

struct tb_template *tb_session_template(const struct tb_session *session, uint16_t id)
{
    struct tb_template *template = g_hash_table_lookup(session->templates[0], GUINT_TO_POINTER(id));
    return template ? template : g_hash_table_lookup(session->templates[1], GUINT_TO_POINTER(id));
}

void tb_template_describe(const struct tb_template *template, struct tb_data_record *record)
{
    record->values = template->values;
    record->count = template->count;
    record->index = &template->index;
    record->template_record = template->wire;
    record->template_serial = template->serial;
    record->types_version = template->types_version;
    record->template_length = template->wire_length;
    record->template_id = template->id;
    record->options = template->options;
}

void *tb_session_entry(struct tb_session *session, GHashTable *table, uint64_t key, size_t size,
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

bool tb_session_has_withdrawn(const struct tb_session *session, uint16_t id)
{
    return session->full || g_hash_table_contains(session->withdrawn, &(uint64_t){id});
}
