/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Live figures for each service, in fixed memory. A few services have a label of their own, and the
 * rest are summed up as "other". This takes no lock and reads no clock. */
#pragma once

#include "base/endpoint.h"
#include "elements/record.h"
#include "meter/meter.h"
#include "metrics/figures.h"

#include <glib.h>

struct tb_service_row {
    char label[TB_ENDPOINT_TEXT]; /* "192.0.2.1:80", "[2001:db8::1]:80" or "other" */
    struct tb_figures figures;
};

struct tb_services *tb_services_new(uint32_t labels);
void tb_services_free(struct tb_services *services);

/* Counts what up to TB_BATCH packets caused. It allocates nothing. */
void tb_services_add(struct tb_services *services, const struct tb_packet_state *states,
                     size_t count);

/* Give it every record of the meter. It counts what single packets cannot tell. */
void tb_services_add_record(struct tb_services *services, const struct tb_record *record);

/* Gives out the labels anew, and returns a copy of the figures as struct tb_service_row, with
 * "other" last. `now_us` is the meter's clock. The caller frees it with g_array_unref(). */
GArray *tb_services_snapshot(struct tb_services *services, int64_t now_us);
