/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "select/records.h"

#include "elements/bits.h"

/* The signs of connections/pairing.c, as far as one record has them. */
static bool seems_from_server(const struct tb_flow *flow, const struct tb_port_set *server_ports)
{
    if (tb_flow_has(flow, TB_TRACKING_BITS) ||
        tb_flow_value(flow, TB_BIFLOW_DIRECTION) == TB_SOURCE_IS_CLIENT ||
        tb_flow_from_server(flow))
        return tb_flow_from_server(flow);
    uint16_t source = (uint16_t)tb_flow_value(flow, TB_SOURCE_PORT);
    uint16_t destination = (uint16_t)tb_flow_value(flow, TB_DESTINATION_PORT);
    if ((tb_flow_value(flow, TB_CONTROL_BITS) & (TB_TCP_SYN | TB_TCP_ACK)) == TB_TCP_SYN ||
        !tb_flow_has(flow, TB_SOURCE_PORT))
        return false;
    if (tb_port_set_has(server_ports, source) != tb_port_set_has(server_ports, destination))
        return tb_port_set_has(server_ports, source);
    return source < destination;
}

bool tb_selects_record(const struct tb_record_selection *wanted,
                       const struct tb_data_record *record, const struct tb_flow *flow)
{
    const struct tb_origin *origin = &record->exporter->origin;
    struct tb_profile exporter = {.address.version = origin->ip_version,
                                  .domain = record->exporter->domain};
    memcpy(exporter.address.address, origin->address[0], sizeof exporter.address.address);
    struct tb_provenance provenance = {&exporter, (int64_t)record->export_time * 1000, 0};
    struct tb_summary report;
    tb_summary_init(&report, flow, &provenance, wanted->thresholds);
    report.interface = (uint32_t)tb_flow_value(flow, TB_INTERFACE);
    if (seems_from_server(flow, wanted->server_ports) != report.server_half) {
        struct tb_endpoint client = report.service;
        report.service = report.client;
        report.client = client;
    }
    if (!tb_period_overlaps(&wanted->period, report.start_ms, report.end_ms) ||
        !tb_selects_path(wanted->selection, &report))
        return false;
    if (tb_flow_is_tcp(flow))
        tb_summary_finish(&report);
    return tb_selects_result(wanted->selection, &report);
}
