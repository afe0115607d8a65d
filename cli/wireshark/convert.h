/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the inputs of "tcpbits wireshark", and writes their records as a capture. */
#pragma once

#include "selection.h"

#include <stdio.h>

struct conversion {
    const struct tb_settings *settings;
    struct tb_inputs *inputs;
    struct selection *selection;
    FILE *file;
    bool sorted;  /* by start; else each record is written as it comes */
    bool packets; /* whether to meter the TCP in a capture */
    bool exports; /* whether to take exported records */

    /* Results. */
    uint64_t flows;
    int write_error; /* an errno, which the caller reports; or 0 */
    bool unfinished; /* a signal or a lack of room cut the capture short */
};

/* Complains of what it cannot read, and goes on with the rest. False if there was any. */
bool convert(struct conversion *conversion);
