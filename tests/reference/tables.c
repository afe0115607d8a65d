/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Prints a reference table of the manual, in Markdown, from the product's own tables. */
#include "config/settings.h"
#include "elements/bits.h"
#include "primitives.h"

#include <stdio.h>

static const char *or_empty(const char *text)
{
    return text ? text : "";
}

static void elements(void)
{
    puts("| Element | ID | Octets | Reverse | Units | Meaning |\n|---|---|--:|---|---|---|");
    for (const struct tb_element *row = tb_elements; row < tb_elements + TB_FLOW_ELEMENTS; row++)
        printf("| `%s` | %s%u | %u | %s | %s | %s |\n", row->name,
               row->registry == TB_OURS ? "ours " : "", row->number, row->length,
               row->reverse_name ? "yes" : "", or_empty(tb_units_name(row->units)),
               row->description);
}

static void groups(void)
{
    puts("| Order | Samples | Elements |\n|--:|---|---|");
    for (enum tb_element_group group = TB_ALWAYS_SENT + 1; group < TB_ELEMENT_GROUPS; group++) {
        printf("| %u | %s |", group, group < TB_FIRST_BASIC_GROUP ? "yes" : "");
        for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++)
            if (tb_elements[id].group == group)
                printf(" `%s`", tb_elements[id].name);
        puts(" |");
    }
}

static const struct {
    enum primitives_set set;
    const char *name;
} maps[] = {{PRIMITIVES_PMACCTD, "`pmacctd`"},
            {PRIMITIVES_NFACCTD, "`nfacctd`"},
            {PRIMITIVES_KAFKA, "`kafka`, `postgresql`"},
            {PRIMITIVES_COMBINED, "no `--for`"}};

/* A bit for each map that has the name. It is read from them, since a full one leaves names out. */
static unsigned maps_with(const char *name)
{
    unsigned found = 0;
    for (size_t i = 0; name && i < G_N_ELEMENTS(maps); i++) {
        g_autofree char *map = primitives_map_for(maps[i].set, 1);
        g_autofree char *line = g_strdup_printf("\nname=%s ", name);
        found |= strstr(map, line) ? 1u << i : 0;
    }
    return found;
}

/* A row for each combination of maps. pmacctd's map, the first, never has a reverse primitive. */
static void primitives(void)
{
    GString *rows[1 << G_N_ELEMENTS(maps)];
    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++)
        rows[i] = g_string_new(NULL);
    for (const struct tb_element *row = tb_elements; row < tb_elements + TB_ELEMENTS; row++) {
        unsigned forward = row->cisco ? 0 : maps_with(row->primitive);
        unsigned reverse = row->cisco ? 0 : maps_with(row->reverse_primitive);
        bool together = reverse && reverse == (forward & ~1u);
        if (forward)
            g_string_append_printf(rows[forward], " `%s`%s", row->primitive, together ? "†" : "");
        if (reverse && !together)
            g_string_append_printf(rows[reverse], " `%s`", row->reverse_primitive);
    }
    puts("| Maps | Primitives |\n|---|---|");
    for (size_t found = G_N_ELEMENTS(rows); found-- > 0;) {
        g_autoptr(GString) names = rows[found];
        const char *before = "| ";
        for (size_t i = 0; names->len && i < G_N_ELEMENTS(maps); i++) {
            if (found >> i & 1) {
                printf("%s%s", before, maps[i].name);
                before = ", ";
            }
        }
        if (names->len)
            printf(" |%s |\n", names->str);
    }
}

static void counters(void)
{
    puts("| Prometheus | Element | ID | Meaning |\n|---|---|--:|---|");
    for (enum tb_element_id id = TB_COUNTERS_BEGIN; id < TB_COUNTERS_END; id++) {
        const struct tb_element *row = &tb_elements[id];
        if (row->cause)
            printf("| `cause=\"%s\"`", row->cause);
        else
            printf("| `tcpbits_%s%s`", row->metric,
                   row->semantics == TB_SEMANTICS_TOTAL ? "_total" : "");
        printf(" | `%s` | %u | %s |\n", row->name, row->number, row->description);
    }
}

static void control(void)
{
    puts("| Offset | Mask | Flag | Meaning |\n|--:|---|---|---|");
    for (const struct tb_bit *bit = tb_control_bits; bit < tb_control_bits + TB_CONTROL_BIT_COUNT;
         bit++)
        printf("| %u | 0x%04x | %s | %s |\n", bit->offset, bit->mask, bit->label, bit->meaning);
}

static void tracking(void)
{
    puts("| Bit | Offset | Mask | Name | Meaning |\n|--:|--:|---|---|---|");
    for (const struct tb_bit *bit = tb_tracking_bits;
         bit < tb_tracking_bits + TB_TRACKING_BIT_COUNT; bit++)
        printf("| %u | %u | 0x%04x | %s | %s |\n", 15u - bit->offset, bit->offset, bit->mask,
               bit->label, bit->meaning);
}

static void settings(unsigned groups)
{
    puts("| Key | Value | Default | Meaning |\n|---|---|---|---|");
    for (const struct tb_setting *row = tb_setting_table; row->key; row++)
        if (row->group & groups)
            printf("| `%s` | %s | %s | %s |\n", row->key, tb_setting_kinds[row->kind].name,
                   or_empty(row->fallback), row->help);
}

static void meter_settings(void)
{
    settings(TB_GROUP_METER);
}

static void export_settings(void)
{
    settings(TB_GROUP_ENTERPRISE | TB_GROUP_PROBE);
}

static void store_settings(void)
{
    settings(TB_GROUP_STORE);
}

static void selection_settings(void)
{
    settings(TB_GROUP_SELECTION);
}

static void module_settings(void)
{
    settings(TB_GROUP_MODULE);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*print)(void);
    } tables[] = {
        {"elements", elements},
        {"groups", groups},
        {"primitives", primitives},
        {"counters", counters},
        {"control", control},
        {"tracking", tracking},
        {"meter-settings", meter_settings},
        {"export-settings", export_settings},
        {"module-settings", module_settings},
        {"selection-settings", selection_settings},
        {"store-settings", store_settings},
    };
    for (size_t i = 0; argc == 2 && i < G_N_ELEMENTS(tables); i++) {
        if (strcmp(argv[1], tables[i].name) == 0) {
            tables[i].print();
            return 0;
        }
    }
    fputs("Usage: tables NAME\n", stderr);
    return 2;
}
