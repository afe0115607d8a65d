/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What every subcommand has: its description, its options, and a way to complain. */
#pragma once

#include "config/settings.h"
#include "input/inputs.h"

#define EXIT_USAGE 2

struct invocation {
    struct tb_settings settings;
    char *config;     /* --config, or NULL */
    GString *options; /* the settings on the command line, as tb_config_load() takes them */
    char **operands;  /* what is left of the arguments, and everything after "--" */
    unsigned operand_count;
};

struct command {
    const char *name;
    const char *synopsis; /* what follows the name */
    const char *summary;
    const char *examples;
    unsigned setting_groups;       /* enum tb_setting_group */
    const GOptionEntry *entries;   /* its own options, or NULL */
    const GOptionEntry *selection; /* selection_entries, or NULL */
    int (*run)(const struct invocation *invocation);
};

/* Parses the arguments after the command's name, and runs it. Returns the exit status. */
int command_main(const struct command *command, char **arguments);

/* These write one line to stderr. The first two return their exit status. */
int command_fail(const char *format, ...) G_GNUC_PRINTF(1, 2);
int command_usage(const char *format, ...) G_GNUC_PRINTF(1, 2);
tb_log_fn command_log;

/* A command calls these two before it writes anything. They return false, after saying why, if an
 * output would destroy an input or another output. The first checks standard output and standard
 * error against the inputs, which may be NULL. */
bool command_guard_inputs(const struct tb_settings *settings, const struct tb_inputs *inputs);
bool command_guard_output(const struct tb_settings *settings, const struct tb_output *output);

/* Where temporary files go: TMPDIR, or else /var/tmp. */
const char *command_scratch_folder(void);
