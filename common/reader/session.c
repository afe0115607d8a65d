/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session.h"

#include "base/hash.h"

#include <string.h>

enum {
    SESSION_MEMORY = 2048 /* a session with its empty tables */
};

guint tb_exporter_hash(gconstpointer id)
{
    uint64_t words[(sizeof(struct tb_exporter_id) + 7) / 8] = {0}, hash = 0;
    memcpy(words, id, sizeof(struct tb_exporter_id));
    for (size_t i = 0; i < G_N_ELEMENTS(words); i++)
        hash = tb_hash_add(hash, words[i]);
    return (guint)hash;
}

gboolean tb_exporter_equal(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, sizeof(struct tb_exporter_id)) == 0;
}

/* g_int64_hash() ignores the high half in older versions of GLib. */
static guint number_hash(gconstpointer number)
{
    return (guint)tb_hash_add(0, *(const uint64_t *)number);
}

static struct tb_session *session_new(struct tb_sessions *all, const struct tb_exporter_id *id)
{
    struct tb_session *session = g_new0(struct tb_session, 1);
    session->all = all;
    session->id = *id;
    for (size_t i = 0; i < G_N_ELEMENTS(session->templates); i++)
        session->templates[i] = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    session->samplers = g_hash_table_new_full(number_hash, g_int64_equal, g_free, NULL);
    session->types = g_hash_table_new_full(number_hash, g_int64_equal, g_free, NULL);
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
}

struct tb_session *tb_session_get(struct tb_sessions *all, const struct tb_exporter_id *id,
                                  struct tb_place place)
{
    struct tb_session *session = g_hash_table_lookup(all->by_exporter, id);
    if (session) {
        g_queue_unlink(&all->by_age, &session->link);
    } else {
        session = session_new(all, id);
        g_hash_table_insert(all->by_exporter, &session->id, session);
        tb_session_reserve(session, SESSION_MEMORY, place);
    }
    g_queue_push_tail_link(&all->by_age, &session->link);
    return session;
}

bool tb_session_reserve(struct tb_session *session, size_t size, struct tb_place place)
{
    struct tb_sessions *all = session->all;
    if (session->memory + size > TB_TEMPLATE_MEMORY) {
        tb_complain(&all->problems, TB_PROBLEM_LIMIT, place,
                    "not kept: this exporter alone fills the template memory of %u MiB",
                    TB_TEMPLATE_MEMORY >> 20);
        return false;
    }
    while (all->memory + size > TB_TEMPLATE_MEMORY) {
        struct tb_session *oldest = g_queue_peek_head(&all->by_age);
        tb_complain(&all->problems, TB_PROBLEM_LIMIT, place,
                    "the template memory of %u MiB is full: forgot the exporter that was "
                    "silent longest (port %u, domain %u)",
                    TB_TEMPLATE_MEMORY >> 20, oldest->id.origin.port[0], oldest->id.domain);
        tb_waiting_give_up(&oldest->waiting, oldest->id.domain, &all->problems);
        session_free(oldest);
    }
    session->memory += size;
    all->memory += size;
    return true;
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
