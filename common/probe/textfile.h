/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A probe's file in the folder of the node exporter, which it shares with other probes. No probe
 * may replace another's file. Nor may it repeat another's series, because the node exporter would
 * drop one of the two without a word. */
#pragma once

#include "config/settings.h"

struct tb_textfile {
    char *path;   /* prometheus-file; or NAME-DOMAIN.prom, if another process of the group has it */
    char *domain; /* the label: DOMAIN; or DOMAIN-NAME, once another file has shown that domain */
    bool relabelled;
    bool transient; /* its name has the process ID, so no later process would continue it */
    int claim;      /* a socket whose name says that prometheus-file is taken, or -1 */
};

void tb_textfile_open(struct tb_textfile *file, const struct tb_settings *settings, tb_log_fn *log);

/* Looks at the other files. A live probe calls it before each write. */
void tb_textfile_check_domain(struct tb_textfile *file, tb_log_fn *log);

/* After the last write. */
void tb_textfile_close(struct tb_textfile *file);
