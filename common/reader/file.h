/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeds the reader from a file, which may be gzipped or standard input:
 *
 * - an IPFIX file (RFC 5655), or any other run of raw IPFIX and NetFlow v9 messages;
 * - a pcap or pcapng capture with such messages on any UDP port.
 *
 * Give one reader several files in turn, and the templates of one apply in the next. Call
 * tb_reader_finish() after the last. */
#pragma once

#include "capture/input.h"
#include "packet/frame.h"
#include "reader/reader.h"

struct tb_export_file {
    /* Set by the caller; either may be NULL. */
    void (*frame)(void *context, const struct tb_frame *frame); /* each frame of a capture */
    const bool *stop; /* reading ends early once this is true */
    void *context;

    /* Results. A capture with no exports is an ordinary packet capture. */
    bool capture;
    uint64_t frames;
    uint64_t exports;   /* messages; in a capture, datagrams that hold any */
    uint64_t netflow_5; /* datagrams of NetFlow v5, which is not read */
};

/* Reads the input to its end. Damaged messages go to the reader's problem callback, and do not
 * make this fail. It fails if the input is of neither kind or cannot be read on; what came before
 * has then been handed out. `error` is not NULL. */
bool tb_read_exports(struct tb_reader *reader, struct tb_input *input, struct tb_export_file *file,
                     GError **error);

/* Whether the input, which is no capture, holds messages. It only peeks. False with `error` set if
 * reading failed before any was found. */
bool tb_holds_messages(struct tb_input *input, GError **error);

/* Reads such an input to its end. Damaged messages go to the reader's problem callback, and do not
 * make this fail. It fails if the input cannot be read on; what came before has been handed out. */
bool tb_read_messages(struct tb_reader *reader, struct tb_input *input, struct tb_export_file *file,
                      GError **error);
