/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The thresholds of the rules. Their rows give the struct, the defaults and the settings.
 * Other outputs are derived from them too: see definitions.h. */
#pragma once

#include <stdint.h>

/* X(key, kind of setting, field, default, least, help) */
/* clang-format off */
#define TB_THRESHOLD_ROWS(X) \
    X("window", SECONDS, window_us, 60, 1, \
      "Length of the sliding window in which the rules count") \
    X("syn-flood-handshakes", NUMBER, flood_handshakes, 100, 1, \
      "Handshakes with one service left incomplete in a window") \
    X("syn-flood-share", PERCENT, flood_share, 40, 0, \
      "Their share of the service's attempts") \
    X("syn-flood-spread", NUMBER, flood_spread, 5, 1, \
      "Times as many make a flood on a host's ports, on a network or on a closed port") \
    X("ack-flood-connections", NUMBER, ack_flood_connections, 500, 1, \
      "Lone ACKs or RSTs to one target in a window, each from another address or port") \
    X("ack-flood-share", PERCENT, ack_flood_share, 60, 0, \
      "Their share of the target's connections") \
    X("reflection-connections", NUMBER, reflection_connections, 500, 1, \
      "SYN-ACKs in a window that their target never asked for") \
    X("reflection-share", PERCENT, reflection_share, 60, 0, \
      "Their share of the target's connections") \
    X("slowloris-connections", NUMBER, slowloris_connections, 20, 1, \
      "Slow, regular connections open together") \
    X("slowloris-interval", SECONDS, slowloris_interval_us, 2, 0.001, \
      "Mean gap between a client's segments from which it is slow") \
    X("slowloris-deviation", PERCENT, slowloris_deviation, 25, 0, \
      "Largest standard deviation of regular gaps, as a share of their mean") \
    X("slowloris-share", PERCENT, slowloris_share, 30, 0, \
      "Share of the regular ones in the service's slow, unanswered connections") \
    X("slow-read-connections", NUMBER, slow_read_connections, 20, 1, \
      "Stalled connections open together") \
    X("slow-read-zero-windows", NUMBER, slow_read_zero_windows, 3, 1, \
      "Zero windows from the client of a stalled connection") \
    X("slow-read-share", PERCENT, slow_read_share, 15, 0, \
      "Their share of the client's packets") \
    X("slow-read-duration", SECONDS, slow_read_duration_us, 5, 0, \
      "How long a stalled connection has lasted") \
    X("out-of-order-segments", NUMBER, out_of_order_segments, 100, 1, \
      "Out-of-order segments from one client to one service in a window") \
    X("out-of-order-share", PERCENT, out_of_order_share, 30, 0, \
      "Their share of the client's packets") \
    X("out-of-order-repeat-share", PERCENT, out_of_order_repeat_share, 60, 0, \
      "The share from which segments that were sent again count too") \
    X("out-of-order-repair-share", PERCENT, out_of_order_repair_share, 40, 0, \
      "The share from which segments that look like repairs of a loss count too") \
    X("slow-handshake-connections", NUMBER, slow_handshakes, 10, 1, \
      "Slow handshakes among the latest one and a half times as many") \
    X("slow-handshake-factor", NUMBER, slow_handshake_factor, 4, 2, \
      "A slow handshake takes this many times the service's earlier median") \
    X("slow-handshake-increase", MILLISECONDS, slow_handshake_increase_us, 10, 0, \
      "And it takes this much longer") \
    X("illegal-flags-connections", NUMBER, illegal_connections, 1, 1, \
      "Connections with illegal flags to one service in a window") \
    X("data-after-close-connections", NUMBER, after_close_connections, 3, 1, \
      "Connections with data after the close to one service in a window") \
    X("port-scan-targets", NUMBER, scan_targets, 25, 2, \
      "Different services that one source failed to reach in a scan window") \
    X("port-scan-share", PERCENT, scan_share, 50, 0, \
      "Their share of the services that it tried") \
    X("port-scan-window", SECONDS, scan_window_us, 300, 1, \
      "Length of the sliding window for scans") \
    X("trouble-server-time", MILLISECONDS, trouble_server_time_us, 50, 0, \
      "A server's own time from which the report calls it slow") \
    X("trouble-leg", MILLISECONDS, trouble_leg_us, 100, 0, \
      "Round trip between the tap and one end from which the report mentions it") \
    X("trouble-loss", PERCENT, trouble_loss, 1, 0, \
      "Loss on one side of the tap from which the report mentions it") \
    X("trouble-failures", PERCENT, trouble_failures, 20, 0, \
      "Share of attempts refused, not completed, retried or reset from which the report mentions it") \
    X("trouble-problems", PERCENT, trouble_problems, 5, 0, \
      "Share of a service's connections with one problem from which the report names it")
/* clang-format on */

#define TB_THRESHOLD_NUMBER uint32_t
#define TB_THRESHOLD_PERCENT double
#define TB_THRESHOLD_SECONDS int64_t
#define TB_THRESHOLD_MILLISECONDS int64_t
#define TB_THRESHOLD_FIELD(key, kind, field, ...) TB_THRESHOLD_##kind field;

struct tb_thresholds {
    TB_THRESHOLD_ROWS(TB_THRESHOLD_FIELD)
};

extern const struct tb_thresholds tb_default_thresholds;
