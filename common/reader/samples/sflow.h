/* SPDX-License-Identifier: GPL-2.0-or-later */
/* sFlow version 5, as sflow.org specifies it. Each flow sample becomes a flow record. */
#pragma once

#include "reader/reader.h"
#include "reader/session/records.h"

#define TB_SFLOW_PORT 6343

/* Whether the octets begin with a version of sFlow, even an older one. */
bool tb_has_sflow_version(const uint8_t *bytes, size_t captured);

/* The stricter test for a UDP payload of `length` octets on any port. */
bool tb_looks_like_sflow(const uint8_t *bytes, size_t captured, size_t length);

struct tb_sflow_reader {
    const struct tb_decode_options *decoding;
    const struct tb_problem_log *problems;
    uint64_t *fates;   /* counts by enum tb_sample_fate */
    GHashTable *drops; /* the highest count of each data source, by a hash of its agent and ID */
    tb_data_record_fn *hand_out;
    void *context;
};

/* Reads one datagram. Tells which agent sent it and under which number, unless it returns false
 * because the header could not be read. */
bool tb_read_sflow(const struct tb_sflow_reader *reader, const struct tb_export *export,
                   struct tb_exporter_id *agent, uint32_t *sequence);
