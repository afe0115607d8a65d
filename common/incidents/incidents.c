/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "incidents/incidents.h"

struct tb_incidents {
    struct tb_incident_list list;
};

const char *tb_scope_word(enum tb_scope scope)
{
    static const char *const words[TB_SCOPES] = {"service",   "server",         "server-network",
                                                 "client",    "client-network", "vlan",
                                                 "interface", "exporter",       "all"};
    return words[scope];
}

struct tb_incidents *tb_incidents_new(const struct tb_thresholds *thresholds G_GNUC_UNUSED,
                                      const struct tb_networks *networks G_GNUC_UNUSED,
                                      struct tb_scratch *scratch G_GNUC_UNUSED)
{
    return g_new0(struct tb_incidents, 1);
}

void tb_incidents_free(struct tb_incidents *incidents)
{
    g_free(incidents);
}

void tb_incidents_add_report(struct tb_incidents *incidents G_GNUC_UNUSED,
                             const struct tb_summary *report G_GNUC_UNUSED,
                             const struct tb_summary *so_far G_GNUC_UNUSED)
{
}

void tb_incidents_add_connection(struct tb_incidents *incidents G_GNUC_UNUSED,
                                 const struct tb_summary *connection G_GNUC_UNUSED)
{
}

void tb_incidents_finish(struct tb_incidents *incidents G_GNUC_UNUSED,
                         struct tb_sorter **findings G_GNUC_UNUSED)
{
}

struct tb_incident_list tb_incidents_list(const struct tb_incidents *incidents)
{
    return incidents->list;
}
