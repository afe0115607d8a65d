/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/incident_rows.h"

#include "report/incidents.h"
#include "report/row.h"
#include "selection.h"

void narrow_incidents(struct tb_incident_list incidents)
{
    for (size_t i = 0; i < incidents.count; i++) {
        g_auto(GStrv) own = incidents.items[i].selection;
        g_autoptr(GStrvBuilder) words = g_strv_builder_new();
        g_strv_builder_addv(words, (const char **)own);
        for (enum tb_criterion criterion = 0; criterion < TB_CRITERIA; criterion++) {
            g_autofree char *option = g_strconcat("--", tb_criterion_words[criterion], NULL);
            if (g_strv_contains((const char *const *)own, option))
                continue;
            for (char *const *value = selection_values(criterion); value && *value; value++)
                g_strv_builder_add_many(words, option, *value, NULL);
        }
        incidents.items[i].selection = g_strv_builder_end(words);
    }
}

static void fill_row(struct row *row, const struct tb_incident *incident, const char *command)
{
    row_empty(row);
    row_text(row, "kind", incident->kind);
    row_text(row, "scope", tb_scope_word(incident->scope));
    row_text(row, "where", incident->where);
    row_text(row, "name", incident->name);
    row_time(row, "first", incident->first_ms);
    row_time(row, "last", incident->last_ms);
    row_count(row, "connections", incident->connections, true);
    row_real(row, "measured", incident->measured);
    row_real(row, "usual", incident->usual);
    row_text(row, "unit", incident->unit == TB_IN_PERCENT ? "percent" : "ms");
    row_text(row, "text", incident->text);
    row_text(row, "command", command);
}

void print_incidents_csv(struct tb_incident_list incidents, char *const *inputs, uint64_t limit)
{
    g_auto(row_t) row;
    row_init(&row);
    fill_row(&row, &(struct tb_incident){0}, NULL);
    row_print_csv_heading(&row);
    for (size_t i = 0; i < incidents.count && i < limit; i++) {
        g_autofree char *command = incident_command(&incidents.items[i], inputs);
        fill_row(&row, &incidents.items[i], command);
        row_print_csv(&row);
    }
}
