/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a pmacctd is told to do, read from its arguments and its config file as it reads them.
 * `tcpbits pmacctd` and the module both need to know. */
#pragma once

#include <glib.h>
#include <stdbool.h>

/* A copy of a config names the original in a comment that begins with this. */
#define TB_PMACCT_COPY_OF "! tcpbits copied this from "

struct tb_pmacct_config {
    /* False if an option is unknown or the file cannot be read. The rest is then incomplete. */
    bool understood;
    char *text;            /* of the config file; NULL if none was named or read */
    size_t path_argument;  /* which argument holds the file's path; 0 if none does */
    size_t path_offset;    /* where in that argument the path begins, as in -Mfa.conf */
    char *filter;          /* the expression after the options; NULL if there is none */
    GPtrArray *aggregates; /* each name in an aggregate line or after -c, once, in lower case */
    GPtrArray *exported;   /* those of them that an nfprobe plugin is given */
    char *primitives_map;  /* the path after aggregate_primitives, or NULL */
    char *interfaces_map;  /* the path after pcap_interfaces_map, or NULL */
    GPtrArray *inputs;     /* the paths that it reads: its config, savefile, maps and lists */
    GPtrArray *outputs;    /* the paths that it writes */
};

/* `arguments` is as main() gets them, with NULL at the end. Nothing of them is kept. */
void tb_pmacct_config_read(struct tb_pmacct_config *config, char *const *arguments);

void tb_pmacct_config_clear(struct tb_pmacct_config *config);

/* The lines of one of pmacct's maps. NULL unless the path leads to a regular file that can be
 * read: what is taken from a pipe would be lost to pmacct. The caller frees them. */
GStrv tb_pmacct_map_read(const char *path);

/* Each value of `key` in a map's line of key=value words. A
 * comment has none. The caller frees them. */
GStrv tb_pmacct_map_values(const char *line, const char *key);

/* The first line in which `key` has that value, whatever its letter case; or NULL. */
const char *tb_pmacct_map_find(char *const *lines, const char *key, const char *value);
