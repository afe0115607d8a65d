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

static const char *yes_if_in(const char *map, const char *name)
{
    g_autofree char *line = g_strdup_printf("\nname=%s ", name);
    return strstr(map, line) ? "yes" : "";
}

/* The columns are read from the maps themselves, since a full one leaves names out. */
static void primitives(void)
{
    static const enum primitives_set sets[] = {PRIMITIVES_PMACCTD, PRIMITIVES_NFACCTD,
                                               PRIMITIVES_KAFKA, PRIMITIVES_COMBINED};
    puts("| Primitive | Element | Reverse | `pmacctd` | `nfacctd` | `kafka`, `postgresql` | "
         "No `--for` |\n|---|---|---|---|---|---|---|");
    for (const struct tb_element *row = tb_elements; row < tb_elements + TB_ELEMENTS; row++) {
        if (row->cisco || !(row->primitive || row->reverse_primitive))
            continue;
        const char *name = row->primitive ? row->primitive : row->reverse_primitive;
        bool both = row->primitive && row->reverse_primitive;
        printf("| `%s` | `%s` | %s |", name, row->primitive ? row->name : row->reverse_name,
               both ? "yes" : "");
        for (size_t i = 0; i < G_N_ELEMENTS(sets); i++) {
            g_autofree char *map = primitives_map_for(sets[i], 1);
            bool half = both && sets[i] != PRIMITIVES_PMACCTD && *yes_if_in(map, name) &&
                        !*yes_if_in(map, row->reverse_primitive);
            printf(" %s |", half ? "not the reverse" : yes_if_in(map, name));
        }
        putchar('\n');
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
