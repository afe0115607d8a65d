/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/sets.h"

#include "reader/session/templates.h"

/* The sets of all of a device's ports wait together, since any port may bring their template. */
static struct tb_waiting *waiting_of(struct tb_session *session)
{
    return session->device ? &session->device->waiting : &session->waiting;
}

/* The template that another port of the same device sent, if the set fits it. */
static struct tb_template *borrowed_template(const struct tb_session *session,
                                             const struct tb_set *set)
{
    struct tb_template *template =
        session->device ? tb_session_template(session->device, set->id) : NULL;
    return template && tb_set_fits(set, template) ? template : NULL;
}

static bool read_early_set(void *context, const struct tb_set *set)
{
    struct tb_set_reader *sets = context;
    struct tb_session *session = sets->session;
    bool own = tb_exporter_equal(&set->exporter, &session->id);
    struct tb_template *template =
        own ? tb_session_template(session, set->id) : borrowed_template(session, set);
    if (!template)
        return false;
    tb_read_records(own ? session : session->device, template, set, sets->hand_out, sets->context);
    sets->early_sets++;
    return true;
}

void tb_read_early_sets(struct tb_set_reader *sets)
{
    g_autoptr(GArray) ids = g_steal_pointer(&sets->new_templates);
    for (unsigned i = 0; ids && i < ids->len; i++)
        tb_waiting_offer(waiting_of(sets->session), g_array_index(ids, uint16_t, i), read_early_set,
                         sets);
}

void tb_read_template_set(struct tb_set_reader *sets, const struct tb_set *set)
{
    uint64_t newest_before = sets->session->all->templates_defined;
    const struct tb_template *template;
    for (uint32_t at = 0; (template = tb_read_template(sets->session, set, &at));) {
        sets->templates++;
        if (template->serial <= newest_before)
            continue; /* a refresh */
        if (template->options) {
            tb_waiting_offer(waiting_of(sets->session), template->id, read_early_set, sets);
            continue;
        }
        if (!sets->new_templates)
            sets->new_templates = g_array_new(false, false, sizeof template->id);
        g_array_append_vals(sets->new_templates, &template->id, 1);
    }
}

bool tb_read_data_set(struct tb_set_reader *sets, const struct tb_set *set)
{
    struct tb_session *session = sets->session;
    struct tb_template *template = tb_session_template(session, set->id);
    if (!template || !template->options)
        tb_read_early_sets(sets);
    if (template)
        return tb_read_records(session, template, set, sets->hand_out, sets->context);
    bool withdrawn = tb_session_has_withdrawn(session, set->id);
    if (!withdrawn && (template = borrowed_template(session, set)))
        return tb_read_records(session->device, template, set, sets->hand_out, sets->context);

    const struct tb_problem_log *log = &session->all->problems;
    if (!sets->wait_for_templates || withdrawn)
        tb_complain(log, TB_PROBLEM_NO_TEMPLATE, tb_set_header_place(set),
                    "skipped a data set: domain %u has no template %u now", session->id.domain,
                    set->id);
    else if (!tb_waiting_add(waiting_of(session), set))
        tb_complain(log, TB_PROBLEM_NO_TEMPLATE, tb_set_header_place(set),
                    "skipped a data set: domain %u has no template %u, and %u MiB of data "
                    "already wait for theirs",
                    session->id.domain, set->id, TB_WAITING_MEMORY >> 20);
    return false;
}
