/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the TCP streams of a capture that carry IPFIX, and puts their segments in order. */
#pragma once

#include "packet/decode.h"
#include "reader/carriers/file.h"

/* Streams that are followed at once. One more ends the one that was silent longest. */
#define TB_TCP_STREAMS 1024

/* A hole in a stream is given up once it is this old, or this much waits behind holes. */
#define TB_TCP_HOLE_SECONDS 30
#define TB_TCP_HOLE_MEMORY (16u << 20)

/* What it finds is counted in `*file`. */
struct tb_tcp_streams *tb_tcp_streams_new(struct tb_reader *reader, struct tb_export_file *file);

/* First reads what is left of each stream. */
void tb_tcp_streams_free(struct tb_tcp_streams *streams);

/* `expected` says that the segment goes to a port on which collectors listen. On any other port, a
 * stream is taken up at a segment that starts with a message. */
void tb_tcp_streams_add(struct tb_tcp_streams *streams, const struct tb_datagram *segment,
                        const struct tb_origin *origin, bool expected, struct tb_place place,
                        int64_t time_us);
