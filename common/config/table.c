/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "config/settings.h"

#define YEAR (365.0 * 86400)
#define SETTING(key, group, kind, field, ...)                                                      \
    {                                                                                              \
        (key), TB_GROUP_##group, TB_SETTING_##kind, offsetof(struct tb_settings, field),           \
            __VA_ARGS__                                                                            \
    }

#define MOST_NUMBER 1000000000
#define MOST_PERCENT 100
#define MOST_SECONDS YEAR
#define MOST_MILLISECONDS 3600000
#define THRESHOLD(key, kind, field, fallback, least, help)                                         \
    SETTING(key, THRESHOLDS, kind, thresholds.field, #fallback, least, MOST_##kind, help),

const struct tb_setting_kind_names tb_setting_kinds[] = {
    [TB_SETTING_BOOL] = {"switch", ""},
    [TB_SETTING_NUMBER] = {"number", "N"},
    [TB_SETTING_SECONDS] = {"seconds", "SECONDS"},
    [TB_SETTING_MILLISECONDS] = {"milliseconds", "MS"},
    [TB_SETTING_AGE] = {"age", "AGE"},
    [TB_SETTING_SIZE] = {"size", "SIZE"},
    [TB_SETTING_PERCENT] = {"percent", "PERCENT"},
    [TB_SETTING_PORTS] = {"ports", "PORTS"},
    [TB_SETTING_TUNNELS] = {"tunnels", "KIND:PORT"},
    [TB_SETTING_PATH] = {"file", "FILE"},
    [TB_SETTING_INPUT] = {"file", "FILE"},
    [TB_SETTING_HOSTS] = {"hosts", "HOSTS"},
    [TB_SETTING_TARGETS] = {"targets", "TARGET"},
};

/* Ports that clients draw as their own are left out: 600 to 1023, from which NFS clients send, and
 * all from 32768 on. A service on one of the former still has the lower port. */
#define SERVER_PORTS                                                                               \
    "1-599, 1433, 1521, 1883, 2049, 2181, 2379, 3128, 3260, 3306, 3389, 5060, 5061, 5432, 5671, "  \
    "5672, 5900, 6379, 6443, 8000, 8080, 8443, 8883, 9042, 9090, 9092, 9100, 9200, 11211, 27017"

/* clang-format off */
const struct tb_setting tb_setting_table[] = {
    SETTING("idle-timeout", METER, SECONDS, meter.idle_timeout_us, "300", 0.001, YEAR,
            "End a connection after this long without a segment"),
    SETTING("handshake-timeout", METER, SECONDS, meter.handshake_timeout_us, "40", 0.001, YEAR,
            "The same, while every segment so far had the SYN flag"),
    SETTING("linger", METER, SECONDS, meter.linger_us, "10", 0, YEAR,
            "Keep a closed connection this long, to see its last segments"),
    SETTING("active-timeout", METER, SECONDS, meter.active_timeout_us, "60", 0, YEAR,
            "Report an open connection this often; 0 for never"),
    SETTING("max-connections", METER, NUMBER, meter.max_connections, "1048576", 1, 500000000,
            "Most connections to hold; a full table reports some early"),
    SETTING("server-ports", METER, PORTS, meter.server_ports, SERVER_PORTS, 0, 0,
            "Ports that mark the server of a connection whose SYN was not seen"),
    SETTING("tunnels", METER, BOOL, meter.tunnels, "true", 0, 0,
            "Meter TCP inside tunnels and remote mirrors, such as GRE, ERSPAN, VXLAN and TZSP"),
    SETTING("tunnel-ports", METER, TUNNELS, meter.tunnel_ports, NULL, 0, 0,
            "UDP tunnels on other ports, such as vxlan:10800, geneve:7000-7003; each use adds more"),
    SETTING("key-vlan", METER, BOOL, meter.key_vlan, "false", 0, 0,
            "Keep equal addresses in different VLANs or tunnel IDs apart"),
    SETTING("dedup", METER, BOOL, meter.dedup, "false", 0, 0,
            "Leave out a mirror port's second copies; unless set, on for the interface \"any\""),
    SETTING("dedup-window", METER, MILLISECONDS, meter.dedup_window_us, "10", 0, 10000,
            "How soon after the original a packet counts as a copy"),
    SETTING("sample-connections", METER, NUMBER, meter.sample_connections, "1", 1, 1000000000,
            "Meter one connection in this many, whole"),

    SETTING("enterprise-number", ENTERPRISE, NUMBER, enterprise, G_STRINGIFY(TB_DEFAULT_ENTERPRISE),
            1, UINT32_MAX, "Private enterprise number of the tracking elements"),

    SETTING("export", PROBE, TARGETS, export.targets, NULL, 0, 0,
            "Send IPFIX to udp:HOST:PORT, tcp:HOST:PORT or file:PATH; may be repeated"),
    SETTING("export-rate", PROBE, NUMBER, export.rate, "25000", 0, 100000000,
            "Most UDP messages a second to each target; 0 for no limit"),
    SETTING("export-mtu", PROBE, NUMBER, export.mtu, "1500", 576, 65535,
            "Largest IP packet to send; a smaller route MTU wins"),
    SETTING("export-queue", PROBE, NUMBER, export.queue, "32768", 2, 100000000,
            "Messages in each of a target's two queues; beyond that a live meter drops records"),
    SETTING("template-refresh", PROBE, SECONDS, export.template_refresh_us, "60", 0.1, YEAR,
            "Repeat the templates on UDP this often"),
    SETTING("observation-domain", PROBE, NUMBER, domain, NULL, 1, UINT32_MAX,
            "Observation domain ID; unless set, 1, or with fanout the process ID"),
    SETTING("per-direction", PROBE, BOOL, format.per_direction, "false", 0, 0,
            "Make one record for each direction in place of a biflow"),
    SETTING("short-flags", PROBE, BOOL, format.short_flags, "false", 0, 0,
            "Send tcpControlBits in 1 octet, without AE and the unassigned bits"),
    SETTING("cisco-sampling", PROBE, BOOL, cisco_sampling, "false", 0, 0,
            "Announce sample-connections in Cisco's elements, for older collectors"),
    SETTING("fanout", PROBE, NUMBER, fanout, "0", 0, 65535,
            "Share the interface with the other processes of this group; 0 for none"),
    SETTING("stats-interval", PROBE, SECONDS, stats_interval_us, "60", 0, YEAR,
            "Report the meter's own statistics this often; 0 for only at exit"),
    SETTING("prometheus-file", PROBE, PATH, prometheus_file, NULL, 0, 0,
            "Write the statistics, and live figures for each service, to this Prometheus file"),
    SETTING("prometheus-services", PROBE, NUMBER, prometheus_services, "100", 0, 10000,
            "Most services with figures of their own in that file; the rest are \"other\""),

    SETTING("primitives", MODULE, BOOL, primitives, "true", 0, 0,
            "Give pmacctd each packet's values as primitives; unless set, if its config uses any"),
    SETTING("batch-signals", MODULE, BOOL, batch_signals, "true", 0, 0,
            "Mask pmacctd's signals once for each batch of packets, not once for each packet"),
    SETTING("log-file", MODULE, PATH, log_file, NULL, 0, 0,
            "Log to this file in place of stderr or syslog"),

    SETTING("keep", STORE, AGE, store.keep_us, NULL, 0, 0,
            "Delete files of records that are older than this, such as 7d; 0 for no limit"),
    SETTING("max-size", STORE, SIZE, store.max_size, NULL, 0, 0,
            "Delete the oldest until the records take at most this, such as 20G; 0 for no limit"),
    SETTING("compress", STORE, BOOL, store.compress, "false", 0, 0,
            "Compress finished files of records with zstd"),

    SETTING("networks", SELECTION, INPUT, networks_file, NULL, 0, 0,
            "Names for prefixes, addresses and services, one on each line; or pmacct's networks_file"),
    SETTING("exclude", SELECTION, HOSTS, exclude, NULL, 0, 0,
            "Leave out connections from or to these, such as your own scanner; each use adds more"),

    TB_THRESHOLD_ROWS(THRESHOLD)
    {0},
};
/* clang-format on */

G_STATIC_ASSERT(G_N_ELEMENTS(tb_setting_table) <= TB_SETTINGS_MAX);
