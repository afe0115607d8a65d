/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The meter: frames in, records out. It does no I/O, reads no clock and takes no lock.
 *
 * Frames go in in two steps, so that a batch's cache misses overlap: tb_meter_decode() as they
 * come, then tb_meter_add() for all of them. The records do not depend on the batch sizes. */
#pragma once

#include "base/error.h"
#include "elements/counters.h"
#include "elements/record.h"
#include "meter/ports.h"
#include "meter/state.h"
#include "packet/decode.h"

/* The most frames for one tb_meter_add(). */
#define TB_BATCH 128

struct tb_meter_config {
    int64_t idle_timeout_us;
    int64_t handshake_timeout_us;
    int64_t linger_us;
    int64_t active_timeout_us; /* 0 for no periodic reports */
    int64_t dedup_window_us;
    struct tb_port_set server_ports; /* tell the server of a connection whose SYN was not seen */
    struct tb_tunnel_ports tunnel_ports;
    uint32_t max_connections;
    uint32_t sample_connections; /* one in this many */
    bool tunnels;
    bool key_vlan;
    bool dedup;
};

/* The result points into `config`. */
static inline struct tb_decode_options tb_meter_decoding(const struct tb_meter_config *config)
{
    return (struct tb_decode_options){config->tunnels, config->key_vlan, &config->tunnel_ports};
}

/* The record is valid during the call. */
typedef void tb_record_fn(void *context, const struct tb_record *record);

struct tb_meter *tb_meter_new(const struct tb_meter_config *config, tb_record_fn *emit,
                              void *emit_context, GError **error);

/* Reports nothing: flush first. */
void tb_meter_free(struct tb_meter *meter);

/* Reads only what is constant in the meter, so it needs no lock. */
void tb_meter_decode(const struct tb_meter *meter, const struct tb_frame *frames, size_t count,
                     struct tb_segment *segments);

/* `states` is NULL, or has room for the state of each segment. Its part on the connection so far
 * is filled in only with `so_far`. */
void tb_meter_add(struct tb_meter *meter, const struct tb_segment *segments, size_t count,
                  struct tb_packet_state *states, bool so_far);

/* Moves the clock forward, if `time_us` is ahead of it, and reports what is due. */
void tb_meter_advance(struct tb_meter *meter, int64_t time_us);

int64_t tb_meter_clock(const struct tb_meter *meter);

/* Reports every connection. The clock then starts afresh with the next frame. */
void tb_meter_flush(struct tb_meter *meter);

/* Kernel drops and records made are for the caller to fill in. */
void tb_meter_counters(const struct tb_meter *meter, struct tb_counters *counters);
