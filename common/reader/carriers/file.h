/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeds a reader from an IPFIX file (RFC 5655), or any other run of raw IPFIX or NetFlow
 * messages. Give one reader several files in turn, and the templates of one apply in the next. */
#pragma once

#include "capture/input.h"
#include "reader/reader.h"

enum tb_message_use {
    TB_MESSAGE_READ,
    TB_MESSAGE_READ_ALONE, /* a gap in the sequence numbers before it is of no interest */
    TB_MESSAGE_SKIP
};

/* What was found in one file, or in the captures that one finder saw (reader/carriers/captured.h).
 */
struct tb_export_file {
    const bool *stop; /* set by the caller, or NULL: reading ends early once this is true */
    /* Set by the caller, or NULL. Is shown each message of a file, sound or not. */
    enum tb_message_use (*judge)(void *context, const uint8_t *bytes, size_t length);
    void *judge_context;

    /* Results. A capture with no exports is an ordinary packet capture. */
    bool capture;
    uint64_t frames;
    uint64_t exports;         /* messages; in a capture, datagrams that hold any */
    uint64_t tcp_connections; /* in a capture, those that carry an export */
};

/* Whether the input, which is no capture, holds messages. It only peeks. False with `error` set if
 * reading failed before any was found. */
bool tb_holds_messages(struct tb_input *input, GError **error);

/* Reads such an input to its end. Damaged messages go to the reader's problem callback, and do not
 * make this fail. It fails if the input cannot be read on; what came before has been handed out. */
bool tb_read_messages(struct tb_reader *reader, struct tb_input *input, struct tb_export_file *file,
                      GError **error);
