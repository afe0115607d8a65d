/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/words.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

/* What each rule counts, and what its share is a share of. */
static const struct {
    const char *count, *share;
} figures[TB_ATTACKS] = {
    [TB_ATTACK_SYN_FLOOD] = {"handshakes never completed", "of the attempts"},
    [TB_ATTACK_SLOWLORIS] = {"slow, regular connections open together", "of the slow ones"},
    [TB_ATTACK_SLOW_READ] = {"stalled connections open together", NULL},
    [TB_ATTACK_OUT_OF_ORDER] = {"segments out of order from one client", "of its packets"},
    [TB_ATTACK_SLOW_HANDSHAKE] = {"slow handshakes", NULL},
    [TB_ATTACK_ILLEGAL_FLAGS] = {"had SYN with FIN, or an unassigned bit,", NULL},
    [TB_ATTACK_DATA_AFTER_CLOSE] = {"had 50 or more segments after the close", NULL},
    [TB_ATTACK_PORT_SCAN] = {"services refused or did not answer", "of those tried"},
    [TB_ATTACK_ACK_FLOOD] = {"ACKs or RSTs of no connection", "of its connections"},
    [TB_ATTACK_REFLECTION] = {"SYN-ACKs that it never asked for", "of its connections"},
};

const char *time_text(int64_t ms, bool json, char text[TIME_TEXT])
{
    struct tm utc = {0};
    gmtime_r(&(time_t){(time_t)(ms / 1000)}, &utc);
    size_t length = strftime(text, TIME_TEXT, json ? "%FT%T" : "%F %T", &utc);
    if (json)
        snprintf(text + length, TIME_TEXT - length, ".%03dZ", (int)(ms % 1000));
    return text;
}

char *finding_subject(const struct tb_finding *finding)
{
    char text[TB_ENDPOINT_TEXT];
    struct tb_endpoint network = tb_endpoint_host(&finding->subject);
    return finding->prefix
               ? g_strdup_printf("%s/%u", tb_endpoint_text(&network, text), finding->prefix)
               : g_strdup(tb_endpoint_text(&finding->subject, text));
}

char *finding_title(const struct tb_finding *finding)
{
    g_autofree char *subject = finding_subject(finding);
    GString *title = g_string_new(NULL);
    g_string_printf(title, "%s %s %s", tb_attack_name(finding->attack),
                    finding->attack == TB_ATTACK_PORT_SCAN ? "from" : "on", subject);
    if (finding->prefix && finding->subject.has_port)
        g_string_append_printf(title, " port %u", tb_endpoint_port(&finding->subject));
    return g_string_free(title, false);
}

static char *figures_line(const struct tb_finding *finding)
{
    enum tb_attack attack = finding->attack;
    GString *line = g_string_new(finding->one_in > 1 ? "about " : "");
    g_string_append_printf(line, "%.0f %s", finding->count.measured, figures[attack].count);
    if (finding->window_ms > 0)
        g_string_append_printf(line, " within %.10g s", (double)finding->window_ms / 1e3);
    g_string_append_printf(line, " (threshold %.0f)", finding->count.threshold);
    if (figures[attack].share)
        g_string_append_printf(line, ", %.1f%% %s (threshold %g%%)", finding->share.measured,
                               figures[attack].share, finding->share.threshold);
    if (attack == TB_ATTACK_SLOW_HANDSHAKE)
        g_string_append_printf(
            line, ": SYN to SYN-ACK took %.3f ms (threshold %.3f ms), and earlier %.3f ms",
            finding->delay_ms.measured, finding->delay_ms.threshold, finding->earlier_ms);
    return g_string_free(line, false);
}

static char *peers_line(const struct tb_finding *finding)
{
    bool scan = finding->attack == TB_ATTACK_PORT_SCAN;
    uint64_t recorded = finding->connections - finding->shed;
    GString *line = g_string_new(NULL);
    g_string_printf(line, "%" PRIu64 " connection%s %s %" PRIu64 " %s%s", recorded,
                    plural(recorded), scan ? "to" : "from", finding->peers,
                    scan ? "host" : "source", plural(finding->peers));
    if (scan && finding->ports > 0)
        g_string_append_printf(line, " on %" PRIu64 " port%s", finding->ports,
                               plural(finding->ports));
    if (finding->parts > 0)
        g_string_append_printf(line, " to %" PRIu64 " %s%s", finding->parts,
                               finding->prefix ? "host" : "port", plural(finding->parts));
    if (finding->one_in > 1)
        g_string_append_printf(line, ", in a sample of 1 in %.7g", finding->one_in);
    if (finding->attack == TB_ATTACK_SYN_FLOOD && tb_finding_knows_answers(finding))
        g_string_append_printf(line, "; %" PRIu64 " got a SYN-ACK", finding->answered);
    if (finding->turned_away > 0)
        g_string_append_printf(line, "; %" PRIu64 " were refused or dropped", finding->turned_away);
    if (TB_LONE_ATTACKS >> finding->attack & 1)
        g_string_append_printf(line, "; %" PRIu64 " drew a RST", finding->answered);
    return g_string_free(line, false);
}

static char *top_line(const struct tb_finding *finding)
{
    char text[TB_ENDPOINT_TEXT];
    GString *line =
        g_string_new(finding->attack == TB_ATTACK_PORT_SCAN ? "top hosts: " : "top sources: ");
    for (size_t i = 0; i < finding->top_count; i++)
        g_string_append_printf(line, "%s%s (%" PRIu64 ")", i ? ", " : "",
                               tb_endpoint_text(&finding->top[i].endpoint, text),
                               finding->top[i].hits);
    return g_string_free(line, false);
}

GStrv finding_details(const struct tb_finding *finding)
{
    GPtrArray *lines = g_ptr_array_new();
    g_ptr_array_add(lines, figures_line(finding));
    if (finding->connections > finding->shed)
        g_ptr_array_add(lines, peers_line(finding));
    if (finding->top_count > 0)
        g_ptr_array_add(lines, top_line(finding));
    if (finding->shed > 0)
        g_ptr_array_add(
            lines,
            g_strdup_printf(
                "%" PRIu64 "%s whose records the exporter shed, so that their sources are unknown",
                finding->shed, finding->connections > finding->shed ? " more" : " connections"));
    if (finding->approximate)
        g_ptr_array_add(lines, g_strdup("approximate, to bound memory: the number of connections "
                                        "is exact, the rest may not be"));
    g_ptr_array_add(lines, NULL);
    return (GStrv)g_ptr_array_free(lines, false);
}

char *attack_names(unsigned attacks, const char *conjunction)
{
    GString *text = g_string_new(NULL);
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++) {
        if (!(attacks & 1u << attack))
            continue;
        if (text->len > 0)
            g_string_append(text, attacks >> attack > 1 ? ", " : conjunction);
        g_string_append(text, tb_attack_name(attack));
    }
    return g_string_free(text, false);
}

char *verdict_without_findings(const struct tb_totals *totals)
{
    g_autofree char *names = attack_names(totals->rules_run, " or ");
    if (totals->rules_run == 0)
        return g_strdup("Nothing could be checked for attacks; the notes say why.");
    if (totals->plain > 0 && totals->plain_rules_run == 0)
        return g_strdup_printf(
            "%" PRIu64 " plain flow records could not be checked for attacks. The rest shows none.",
            totals->plain);
    if (totals->rules_run == TB_ALL_ATTACKS)
        return g_strdup("No findings.");
    return g_strdup_printf("No findings of %s. The other rules could not run.", names);
}
