/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/exporter_notes.h"

#include "attacks/window.h"
#include "elements/bits.h"

#include <inttypes.h>

struct remark {
    char *text;
    const struct tb_profile *first;
    unsigned others; /* exporters for which it holds too */
};

struct remarks {
    GPtrArray *in_order;
    GHashTable *by_text;
    const struct tb_profile *profile; /* the one that is being looked at */
};

G_GNUC_PRINTF(2, 3) static void remark(struct remarks *remarks, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    struct remark *known = g_hash_table_lookup(remarks->by_text, text);
    if (known) {
        known->others++;
        g_free(text);
        return;
    }
    struct remark *made = g_memdup2(&(struct remark){text, remarks->profile, 0}, sizeof *made);
    g_ptr_array_add(remarks->in_order, made);
    g_hash_table_insert(remarks->by_text, text, made);
}

static void add_flag_notes(struct remarks *remarks, const struct tb_profile *profile,
                           bool findings_only)
{
    if (profile->tcp_records > 0 && profile->flags == 0 && !profile->samples_connections) {
        if (profile->with_flags > 0)
            remark(remarks, "the TCP flags are always 0, so they are taken as unknown.");
        return;
    }
    if (tb_profile_merges_directions(profile) && profile->one_in <= 1)
        remark(remarks, "one field has the flags of both directions, so the counts must tell "
                        "whose they were.");
    if (profile->short_flags > 0)
        remark(remarks, "tcpControlBits comes in one octet, so its flags cannot be trusted in "
                        "full: AE and the unassigned bits are unknown.");
    if (profile->with_flags > 0 && !(profile->flags & (TB_TCP_CWR | TB_TCP_ECE)) &&
        !findings_only && !profile->sends_samples)
        remark(remarks, "CWR and ECE are never set. %s",
               profile->measures_ecn
                   ? "It does measure ECN, so the traffic had none."
                   : "An exporter that follows RFC 5102 zeroes them, so they cannot be trusted.");
}

static void add_sampling_notes(struct remarks *remarks, const struct tb_profile *profile)
{
    if (profile->one_in > 1 && profile->samples_connections)
        remark(remarks,
               "sampled, 1 in %.10g. Floods and ATTEMPTS are scaled up; other attacks "
               "must be that many times larger to show.",
               profile->one_in);
    else if (profile->one_in > 1)
        remark(
            remarks,
            "sampled, 1 in %.10g. Floods and ATTEMPTS are scaled up, but a flood shows only from "
            "about %.0f SYNs in a window. Sampled packets do not tell how a connection went.",
            profile->one_in, TB_LEAST_SCALED * profile->one_in);
    else if (tb_profile_looks_sampled(profile))
        remark(remarks, "%s, at a rate that is not in the input. Nothing is scaled.",
               profile->names_sampler
                   ? "sampled"
                   : "most records are single packets, so it seems to be sampled");
    if (profile->least_one_in > 0 && profile->least_one_in < profile->one_in)
        remark(remarks,
               "its rate varies from 1 in %.10g to 1 in %.10g. Each sample is scaled by its own.",
               profile->least_one_in, profile->one_in);
    if (profile->one_in <= 1 && !tb_profile_looks_sampled(profile) &&
        tb_profile_is_one_way(profile))
        remark(remarks,
               "%.0f%% of the connections show in one direction only. A refusal then looks like no "
               "answer, and a flood shows only in the clients' direction.",
               tb_percent(profile->one_sided, profile->whole));
}

static void add_exporter(struct remarks *remarks, const struct tb_profile *profile,
                         const struct losses *losses, bool findings_only)
{
    remarks->profile = profile;
    if (profile->other_enterprise)
        remark(remarks, "it may have the tracking elements; is --enterprise-number right?");
    add_flag_notes(remarks, profile, findings_only);
    add_sampling_notes(remarks, profile);
    uint64_t shed_records = losses_of(losses, profile, SHED_RECORDS);
    uint64_t lost_packets = losses_of(losses, profile, LOST_PACKETS);
    uint64_t lost_records = losses_of(losses, profile, LOST_RECORDS);
    lost_records -= MIN(shed_records, lost_records);
    if (shed_records > 0)
        remark(remarks,
               "its export fell behind, and it shed %" PRIu64
               " records of connections that never got "
               "established. Floods are counted all the same; refusals and scans may be missing.",
               shed_records);
    if (lost_records > 0 || lost_packets > 0)
        remark(remarks, "it says that it lost %" PRIu64 " records and %" PRIu64 " packets.",
               lost_records, lost_packets);
}

void notes_add_exporters(struct notes *notes, const struct tb_profiles *profiles,
                         const struct losses *losses, bool findings_only)
{
    g_autoptr(GPtrArray) in_order = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GHashTable) by_text = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    struct remarks remarks = {in_order, by_text, NULL};
    for (size_t i = 0; i < profiles->in_order->len; i++)
        add_exporter(&remarks, profiles->in_order->pdata[i], losses, findings_only);
    for (size_t i = 0; i < in_order->len; i++) {
        const struct remark *said = in_order->pdata[i];
        const struct tb_profile *first = said->first;
        char address[TB_ENDPOINT_TEXT];
        g_autofree char *others =
            said->others ? g_strdup_printf(", and %u more", said->others) : g_strdup("");
        notes_add(notes, "%s, domain %" PRIu32 "%s: %s",
                  first->file ? first->file : tb_endpoint_text(&first->address, address),
                  first->domain, others, said->text);
    }
    if (profiles->rest.tcp_records > 0)
        notes_add(notes, "Exporters after the first %d were taken for one, and get no notes.",
                  TB_MOST_PROFILES);
}
