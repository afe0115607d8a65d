/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits definitions */
#include "command.h"
#include "elements/elements.h"
#include "primitives.h"

#include <stdio.h>

static char *for_option;

static const GOptionEntry entries[] = {
    {"for", 0, 0, G_OPTION_ARG_STRING, &for_option,
     "Which pmacct map: pmacctd (the module), nfacctd (our records), cisco (routers), or kafka or "
     "postgresql (the example collectors)",
     "USE"},
    {0},
};

/* The collectors below know IANA's older elements. tcpOptionsFull is from 2025. */
static bool needs_definition(enum tb_element_id id)
{
    enum {
        LAST_WIDELY_KNOWN = 491
    };
    const struct tb_element *element = &tb_elements[id];
    return element->number > (element->registry == TB_OURS ? 0 : LAST_WIDELY_KNOWN);
}

static char *nprobe_fields(uint32_t enterprise)
{
    GString *text = g_string_new("# tcpbits elements, for nProbe's --load-custom-fields.\n"
                                 "# Name\tSTANDARD_ALIAS\tPEN\tFieldId\tLen\tFormat\n");
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++) {
        bool statistic = id >= TB_COUNTERS_BEGIN && id < TB_COUNTERS_END;
        if (statistic || !needs_definition(id))
            continue;
        for (unsigned direction = 0; direction < tb_element_directions(id); direction++) {
            struct tb_wire_id wire = tb_element_wire_id(id, direction, enterprise);
            g_string_append_printf(text, "%s\tNONE\t%u\t%u\t%u\tdump_as_uint\n",
                                   tb_element_name(id, direction), wire.enterprise, wire.number,
                                   tb_elements[id].length);
        }
    }
    return g_string_free(text, false);
}

static void append_xml_record(GString *xml, enum tb_element_id id, enum tb_direction direction,
                              uint32_t enterprise)
{
    const struct tb_element *element = &tb_elements[id];
    struct tb_wire_id wire = tb_element_wire_id(id, direction, enterprise);
    /* libfixbuf has no unsigned256, and we send no more than 64 bits of one. */
    enum tb_type type = element->type == TB_TYPE_U256 ? TB_TYPE_U64 : element->type;
    g_autofree char *description = g_markup_escape_text(element->description, -1);

    g_string_append_printf(xml,
                           "    <record>\n"
                           "      <name>%s</name>\n"
                           "      <dataType>%s</dataType>\n"
                           "      <dataTypeSemantics>%s</dataTypeSemantics>\n",
                           tb_element_name(id, direction), tb_type_name(type),
                           tb_semantics_name(element->semantics));
    if (element->units != TB_UNITS_NONE && element->units < TB_UNITS_UNREGISTERED)
        g_string_append_printf(xml, "      <units>%s</units>\n", tb_units_name(element->units));
    if (wire.enterprise)
        g_string_append_printf(xml, "      <cert:enterpriseId>%u</cert:enterpriseId>\n",
                               wire.enterprise);
    g_string_append_printf(xml,
                           "      <elementId>%u</elementId>\n"
                           "      <cert:reversible>false</cert:reversible>\n"
                           "      <description><paragraph>%s</paragraph></description>\n"
                           "    </record>\n",
                           wire.number, description);
}

static char *libfixbuf_xml(uint32_t enterprise)
{
    GString *xml = g_string_new(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
        "<registry id=\"tcpbits\" xmlns=\"http://www.iana.org/assignments\"\n"
        "          xmlns:cert=\"http://www.cert.org/ipfix\">\n"
        "  <title>tcpbits elements, for libfixbuf. Reverse elements are listed too.</title>\n"
        "  <registry id=\"tcpbits-information-elements\">\n");
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++)
        if (needs_definition(id))
            for (unsigned direction = 0; direction < tb_element_directions(id); direction++)
                append_xml_record(xml, id, direction, enterprise);
    g_string_append(xml, "  </registry>\n</registry>\n");
    return g_string_free(xml, false);
}

static int print(char *text)
{
    fputs(text, stdout);
    g_free(text);
    return EXIT_SUCCESS;
}

static int print_pmacct_map(uint32_t enterprise)
{
    static const char *const uses[PRIMITIVES_SETS] = {
        [PRIMITIVES_PMACCTD] = "pmacctd",       [PRIMITIVES_NFACCTD] = "nfacctd",
        [PRIMITIVES_CISCO] = "cisco",           [PRIMITIVES_KAFKA] = "kafka",
        [PRIMITIVES_POSTGRESQL] = "postgresql",
    };
    for (enum primitives_set set = 0; set < PRIMITIVES_SETS; set++)
        if (g_strcmp0(for_option, uses[set]) == 0)
            return print(primitives_map_for(set, enterprise));
    return command_usage("--for takes pmacctd, nfacctd, cisco, kafka or postgresql, not \"%s\"",
                         for_option);
}

static int run(const struct invocation *invocation)
{
    const char *collector = invocation->operand_count == 1 ? invocation->operands[0] : "";
    uint32_t enterprise = invocation->settings.enterprise;
    bool nprobe = strcmp(collector, "nprobe") == 0;
    if (strcmp(collector, "pmacct") == 0)
        return print_pmacct_map(enterprise);
    if (!nprobe && strcmp(collector, "libfixbuf") != 0)
        return command_usage("name one collector: pmacct, nprobe or libfixbuf");
    if (for_option)
        return command_usage("--for chooses among pmacct's maps; %s has only one file", collector);
    return print(nprobe ? nprobe_fields(enterprise) : libfixbuf_xml(enterprise));
}

const struct command definitions_command = {
    .name = "definitions",
    .synopsis = "(pmacct [--for USE] | nprobe | libfixbuf) [SETTINGS]",
    .summary =
        "Print the elements as a collector's own configuration\n"
        "One pmacct map cannot hold them all, so choose one with --for. Without it, the map\n"
        "has a part of each: no counting primitives, latency, loss or problems.",
    .examples = "  tcpbits definitions pmacct --for pmacctd > /etc/pmacct/tcpbits.map\n"
                "  tcpbits definitions pmacct --for nfacctd --enterprise-number 4242\n"
                "  tcpbits definitions nprobe > custom-fields.txt\n"
                "  tcpbits definitions libfixbuf > tcpbits.xml\n",
    .setting_groups = TB_GROUP_ENTERPRISE,
    .entries = entries,
    .run = run,
};
