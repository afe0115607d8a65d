/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "usage.h"

#include "log.h"
#include "stamp.h"

/* What to use in place of a primitive that only records have, by how its name begins. */
static const struct {
    const char *prefix;
    const char *advice;
} substitutes[] = {
    {"tcp_retransmits", "tcp_segment_kind, and count the packets that are \"repeat\""},
    {"tcp_repairs", "tcp_segment_kind, and count the packets that are \"repair\""},
    {"tcp_zero_windows", "tcp_segment_kind, and count the packets that are \"zero-window\""},
    {"tcp_lost_", "tcp_segment_kind, and count the packets that are \"repeat\" or \"repair\""},
    {"tcp_problem_bits", "tcp_problem"},
    {"tcp_outcome", "tcp_event"},
    {"flow_end_reason", "tcp_event"},
    {"tcp_syn_count", "tcp_event for attempts, or tcp_packet_flags for every SYN"},
    {"tcp_client_rtt_", "tcp_client_rtt_bucket_ms"},
    {"tcp_server_rtt_", "tcp_server_rtt_bucket_ms"},
    {"tcp_response_", "tcp_response_bucket_ms"},
    {"tcp_control_bits", "tcp_control_bits, which is for each packet's own direction"},
    {"tcp_out_of_order", "tcp_out_of_order, which is for each packet's own direction"},
    {"tcp_ecn_requested", "tcp_packet_flags, which has the ECN flags of each SYN"},
    {"tcp_ecn_negotiated", "tcp_packet_flags, which has the ECN flags of each SYN-ACK"},
    {"biflow_direction", "tcp_client or tcp_server, beside src_host"},
    {"packets", "tcp_server beside src_host: pmacctd counts each direction itself"},
    {"bytes", "tcp_server beside src_host: pmacctd counts each direction itself"},
};

static const char *without_prefix(const char *name, const char *prefix)
{
    return g_str_has_prefix(name, prefix) ? name + strlen(prefix) : name;
}

static void warn_of_no_value(const char *name)
{
    const char *forward = without_prefix(without_prefix(name, "foreign_"), "reverse_");
    const char *advice = "the module's records: set export, and collect them with nfacctd";
    for (size_t i = 0; i < G_N_ELEMENTS(substitutes); i++)
        if (g_str_has_prefix(forward, substitutes[i].prefix))
            advice = substitutes[i].advice;
    tb_log(module_log, TB_WARNING, "pmacctd cannot fill %s, which only flow records have. Use %s",
           name, advice);
}

static const struct tb_element *element_of(const char *name)
{
    for (const struct tb_element *element = tb_elements; element < tb_elements + TB_ELEMENTS;
         element++)
        if (g_strcmp0(element->primitive, name) == 0 ||
            g_strcmp0(element->reverse_primitive, name) == 0)
            return element;
    return NULL;
}

/* By its offset, since a map of the user's own may give a primitive any name. */
static bool use_line(const char *line)
{
    g_auto(GStrv) pointers = tb_pmacct_map_values(line, "packet_ptr");
    g_auto(GStrv) lengths = tb_pmacct_map_values(line, "len");
    uint64_t length = lengths[0] ? g_ascii_strtoull(lengths[0], NULL, 10) : 0;
    bool reads_stamp = false;
    for (char **pointer = pointers; *pointer; pointer++) {
        const char *plus = strchr(*pointer, '+');
        if (plus && (g_str_has_prefix(*pointer, "packet") || g_str_has_prefix(*pointer, "mac")))
            reads_stamp |=
                stamp_use((uint16_t)g_ascii_strtoull(plus + 1, NULL, 10), (uint16_t)MAX(length, 1));
    }
    return reads_stamp;
}

/* `line` is the map's line for that name, or NULL. */
static void use_primitive(const char *name, const char *line, const struct tb_settings *settings)
{
    const struct tb_element *element = element_of(name);
    bool stamped = element && element->stamp && strcmp(element->primitive, name) == 0;
    if (stamped && !(line && strstr(line, "packet_ptr"))) {
        tb_log(module_log, TB_WARNING,
               "the aggregate_primitives map does not say where pmacctd finds %s. Take its line "
               "from \"tcpbits definitions pmacct --for pmacctd\"",
               name);
        stamp_use(element->stamp, element->length);
    } else if (line ? !strstr(line, "packet_ptr") : element != NULL) {
        warn_of_no_value(name);
    } else if (line && use_line(line) && !settings->primitives) {
        tb_log(module_log, TB_WARNING, "%s will have no value, because primitives is off", name);
    }
}

/* nfprobe leaves a primitive without an element number out of its template, but not out of the
 * record, where it displaces tcp_control_bits. */
static void check_exported(const char *name, char *const *map)
{
    const char *line = tb_pmacct_map_find(map, "name", name);
    if (line && element_of(name) && !strstr(line, "field_type"))
        tb_log(module_log, TB_WARNING,
               "nfprobe cannot export %s, and may garble other fields over it. Take it out of "
               "that plugin's aggregate line",
               name);
}

void usage_find(const struct tb_pmacct_config *config, const struct tb_settings *settings)
{
    g_auto(GStrv) map = config->primitives_map ? tb_pmacct_map_read(config->primitives_map) : NULL;
    bool map_unread = config->primitives_map && !map;
    for (size_t i = 0; !map_unread && i < config->aggregates->len; i++) {
        const char *name = config->aggregates->pdata[i];
        use_primitive(name, map ? tb_pmacct_map_find(map, "name", name) : NULL, settings);
    }
    for (size_t i = 0; map && i < config->exported->len; i++)
        check_exported(config->exported->pdata[i], map);
    if (!settings->primitives)
        stamp_forbid();
    else if (!config->understood || map_unread ||
             tb_settings_given(settings, &settings->primitives))
        stamp_use(0, UINT16_MAX);
}
