/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "wireshark/sessions.h"

#include "reader/sampler.h"
#include "reader/session/session.h"
#include "reader/wire/framing.h"

#include <netinet/in.h>

enum {
    NETFLOW_PORT = 2055,
    IPFIX_PORT = 4739,
    OTHER_NETFLOW_PORT = 9996,
    /* Roughly what the tables take for an entry, and for a session. */
    ENTRY_COST = 256,
    SESSION_COST = 1536,
    RECENT = 16
};

/* Spares most records the hashing of their template. */
struct recent {
    uint64_t serial;
    struct tb_exporter_id exporter;
    struct template *template;
};

struct sessions {
    GHashTable *all;
    size_t memory;
    struct recent recent[RECENT];
};

static guint hash_template(const void *template)
{
    return g_bytes_hash(((const struct template *)template)->definition);
}

static gboolean same_template(const void *a, const void *b)
{
    const struct template *one = a, *other = b;
    return one->options == other->options && g_bytes_equal(one->definition, other->definition);
}

static void free_template(void *template)
{
    g_bytes_unref(((struct template *)template)->definition);
    g_free(template);
}

static void free_session(void *pointer)
{
    struct session *session = pointer;
    g_hash_table_unref(session->templates);
    g_hash_table_unref(session->template_ids);
    g_hash_table_unref(session->samplers);
    g_hash_table_unref(session->types);
    g_ptr_array_unref(session->inner);
    g_free(session);
}

struct sessions *sessions_new(void)
{
    struct sessions *sessions = g_new0(struct sessions, 1);
    sessions->all = g_hash_table_new_full(tb_exporter_hash, tb_exporter_equal, free_session, NULL);
    return sessions;
}

void sessions_free(struct sessions *sessions)
{
    g_hash_table_unref(sessions->all);
    g_free(sessions);
}

static bool reserve(struct sessions *sessions, size_t size)
{
    if (sessions->memory + size > SESSION_MEMORY)
        return false;
    sessions->memory += size;
    return true;
}

/* Every export goes over UDP to a port that Wireshark knows without "Decode As". Of two ports it
 * tries the lower first, so the lowest is the safest. */
static struct tb_exporter_id as_written(struct tb_exporter_id id)
{
    struct tb_origin *origin = &id.origin;
    if (id.version == TB_SFLOW_VERSION)
        id.version = TB_IPFIX_VERSION;
    if (origin->ip_version == 0) /* a file, in which each version is another exporter */
        origin->port[0] = origin->port[1] = id.version == TB_IPFIX_VERSION ? IPFIX_PORT
                                            : id.version == TB_V9_VERSION  ? NETFLOW_PORT
                                                                           : OTHER_NETFLOW_PORT;
    if (origin->port[1] != IPFIX_PORT && origin->port[1] != OTHER_NETFLOW_PORT)
        origin->port[1] = NETFLOW_PORT;
    origin->protocol = IPPROTO_UDP;
    return id;
}

static struct session *session_of(struct sessions *sessions, const struct tb_exporter_id *exporter)
{
    struct tb_exporter_id id = as_written(*exporter);
    struct session *session = g_hash_table_lookup(sessions->all, &id);
    if (session || !reserve(sessions, SESSION_COST))
        return session;
    session = g_new(struct session, 1);
    *session = (struct session){
        .id = id,
        .templates = g_hash_table_new_full(hash_template, same_template, free_template, NULL),
        .template_ids = g_hash_table_new(NULL, NULL),
        .samplers = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL),
        .types =
            g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL),
        .inner = g_ptr_array_new(),
        .spare_id = UINT16_MAX,
    };
    g_hash_table_add(sessions->all, session);
    return session;
}

/* Wireshark keeps the first definition of an ID for the whole capture, so a template that
 * redefines one gets another. 0 if none is left. */
static uint16_t take_id(struct session *session, uint16_t wanted)
{
    while (!g_hash_table_add(session->template_ids, GUINT_TO_POINTER(wanted))) {
        if (session->spare_id < TB_SET_FIRST_DATA)
            return 0;
        wanted = session->spare_id--;
    }
    return wanted;
}

static struct template *find_template(struct sessions *sessions,
                                      const struct tb_data_record *record)
{
    struct session *session = session_of(sessions, record->exporter);
    if (!session)
        return NULL;
    g_autoptr(GBytes) sent = g_bytes_new_static(record->template_record, record->template_length);
    struct template wanted = {.session = session, .definition = sent, .options = record->options};
    struct template *template = g_hash_table_lookup(session->templates, &wanted);
    if (template || !reserve(sessions, ENTRY_COST + record->template_length))
        return template;
    wanted.id = take_id(session, record->template_id);
    if (wanted.id == 0)
        return NULL;
    wanted.definition = g_bytes_new(record->template_record, record->template_length);
    template = g_memdup2(&wanted, sizeof wanted);
    g_hash_table_add(session->templates, template);
    return template;
}

struct template *sessions_template(struct sessions *sessions, const struct tb_data_record *record)
{
    struct recent *recent = &sessions->recent[record->template_serial % RECENT];
    if (!recent->template || recent->serial != record->template_serial ||
        !tb_exporter_equal(&recent->exporter, record->exporter))
        *recent = (struct recent){record->template_serial, *record->exporter,
                                  find_template(sessions, record)};
    return recent->template;
}

struct sampler *sessions_sampler(struct sessions *sessions, struct session *session,
                                 const struct tb_data_record *record, bool create)
{
    uint64_t id = UINT64_MAX;
    tb_value_number(tb_sampler_field(record), &id);
    struct sampler *sampler = g_hash_table_lookup(session->samplers, &id);
    if (sampler || !create || !reserve(sessions, ENTRY_COST))
        return sampler;
    sampler = g_new(struct sampler, 1);
    *sampler = (struct sampler){.id = id};
    g_hash_table_add(session->samplers, sampler);
    return sampler;
}

bool sessions_repeats_type(struct sessions *sessions, struct session *session,
                           const struct tb_data_record *record)
{
    g_autoptr(GBytes) type = g_bytes_new(record->bytes, record->length);
    if (g_hash_table_contains(session->types, type))
        return true;
    if (reserve(sessions, ENTRY_COST + record->length))
        g_hash_table_add(session->types, g_steal_pointer(&type));
    return false;
}
