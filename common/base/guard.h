/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps any output from destroying an input or another output. Each file that a program reads or
 * writes is added here before anything is written. Two paths are one file if they lead to the same
 * inode, or would once it is created. Terminals and devices such as /dev/null never conflict.
 *
 * Any thread may call these. A `role` is for messages, and must outlive the guard. */
#pragma once

#include "base/error.h"

/* A file that merely lies in an input folder may be replaced by an output of its own format, such
 * as the result of an earlier run, because no command reads the format that it writes. Captures
 * are the exception. */
enum tb_output_format {
    TB_OUTPUT_TEXT,
    TB_OUTPUT_PAGE,
    TB_OUTPUT_METRICS,
    TB_OUTPUT_IPFIX,
    TB_OUTPUT_CAPTURE
};

struct tb_output {
    const char *role; /* such as "--html"; its address tells one output from another */
    const char *path; /* NULL for the descriptor `fd` */
    int fd;
    enum tb_output_format format;
    bool shared; /* it may go to one file with other shared outputs, as logs do */
};

extern const struct tb_output tb_standard_output, tb_standard_error;

struct tb_guard *tb_guard_new(void);
void tb_guard_free(struct tb_guard *guard);

/* Inputs come before any output. `role` is such as "the input", and "-" is standard input. */
void tb_guard_add_input(struct tb_guard *guard, const char *role, const char *path, bool in_folder);

/* Fails if the file is an input or another output. */
bool tb_guard_check_output(struct tb_guard *guard, const struct tb_output *output, GError **error);

/* Likewise, and then guards this file too. An output may add several files. */
bool tb_guard_add_output(struct tb_guard *guard, const struct tb_output *output, GError **error);

/* Once the inputs are added, and before any other output. False if standard error is one of the
 * inputs, so that even a complaint would damage it. */
bool tb_guard_add_standard_error(struct tb_guard *guard);
