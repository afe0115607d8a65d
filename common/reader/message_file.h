/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeds a reader from an IPFIX file (RFC 5655), or any other run of raw IPFIX and NetFlow v9
 * messages. */
#pragma once

#include "capture/input.h"
#include "reader/reader.h"

/* Reads the input to its end, or until `*stop` is true; `stop` may be NULL. Adds the number of
 * messages to `*messages`. Damaged messages go to the reader's problem callback, and do not make
 * this fail. It fails if the input holds no messages or cannot be read on; what came before has
 * then been handed out. The caller has seen that the input is no capture. */
bool tb_read_message_file(struct tb_reader *reader, struct tb_input *input, const bool *stop,
                          uint64_t *messages, GError **error);
