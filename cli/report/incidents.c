/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/incidents.h"

#include "base/printable.h"
#include "json.h"
#include "report/words.h"

#include <inttypes.h>
#include <stdio.h>

static void add_words(GString *command, char *const *words)
{
    for (; *words; words++) {
        bool is_safe =
            **words &&
            !(*words)[strspn(*words, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "+,-./:=@_")];
        g_autofree char *quoted = is_safe ? NULL : g_shell_quote(*words);
        g_string_append_printf(command, " %s", quoted ? quoted : *words);
    }
}

char *incident_command(const struct tb_incident *incident, char *const *inputs)
{
    GString *command = g_string_new("tcpbits report --connections");
    add_words(command, incident->selection);
    add_words(command, inputs);
    return g_string_free(command, FALSE);
}

void print_incidents(struct tb_incident_list incidents, char *const *inputs, uint64_t limit)
{
    for (size_t i = 0; i < incidents.count && i < limit; i++) {
        g_autofree char *command = incident_command(&incidents.items[i], inputs);
        g_autofree char *safe_command = tb_printable(command);
        g_autofree char *text = tb_printable(incidents.items[i].text);
        printf("%s\n    %s\n", text, safe_command);
    }
    if (incidents.count > limit)
        printf("And %" PRIu64 " more incident%s; --top 0 shows all.\n", incidents.count - limit,
               plural(incidents.count - limit));
    if (incidents.count > 0)
        putchar('\n');
}

static void add_string_or_null(GString *json, const char *key, const char *value)
{
    if (value)
        json_string(json, key, value);
    else
        json_null(json, key);
}

void print_incidents_json(struct tb_incident_list incidents, char *const *inputs)
{
    g_autoptr(GString) json = g_string_new(NULL);
    for (size_t i = 0; i < incidents.count; i++) {
        const struct tb_incident *incident = &incidents.items[i];
        g_autofree char *command = incident_command(incident, inputs);
        char time[TIME_TEXT];
        json_open(json, NULL, '{');
        json_string(json, "kind", incident->kind);
        json_string(json, "scope", tb_scope_word(incident->scope));
        add_string_or_null(json, "where", incident->where);
        add_string_or_null(json, "name", incident->name);
        json_string(json, "first", time_text(incident->first_ms, true, time));
        json_string(json, "last", time_text(incident->last_ms, true, time));
        json_count(json, "connections", incident->connections);
        json_real(json, "measured", "%.3f", incident->measured);
        json_real(json, "usual", "%.3f", incident->usual);
        json_string(json, "unit", incident->unit == TB_IN_PERCENT ? "percent" : "ms");
        json_string(json, "text", incident->text);
        json_string(json, "command", command);
        json_print_line(json);
    }
}
