/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes UDP datagrams as a pcapng capture. The caller checks the stream for errors. */
#pragma once

#include "reader/data.h"

#include <stdio.h>

/* The most that one UDP datagram carries over IPv4. */
#define LONGEST_PAYLOAD 65507

void write_capture_header(FILE *file);

void write_datagram(FILE *file, const struct tb_origin *origin, uint64_t time_ms,
                    const uint8_t *payload, size_t length);
