/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where records go: udp:HOST:PORT, tcp:HOST:PORT or file:PATH. */
#pragma once

#include "base/guard.h"

#include <netdb.h>

enum tb_scheme {
    TB_SCHEME_UDP,
    TB_SCHEME_TCP,
    TB_SCHEME_FILE
};

struct tb_target {
    enum tb_scheme scheme;
    char *name; /* as it was given */
    char *host;
    char *port;
    char *path; /* absolute, since a daemon changes its directory; an strftime pattern */
};

/* Whether the text starts with one of the schemes, in any letter case. */
bool tb_target_has_scheme(const char *text);

struct tb_target *tb_target_parse(const char *text, GError **error);

/* Takes a struct tb_target, typed as glib's containers want it. */
void tb_target_free(void *pointer);

/* Finds what would keep the target from ever working: an unknown host, a file that cannot be
 * written. It creates nothing. */
bool tb_target_check(const struct tb_target *target, GError **error);

/* Free the result with freeaddrinfo(). */
struct addrinfo *tb_target_resolve(const struct tb_target *target, GError **error);

/* One of a file target's files, as the guard takes it. */
static inline struct tb_output tb_target_output(const struct tb_target *target, const char *path)
{
    return (struct tb_output){.role = target->name, .path = path, .format = TB_OUTPUT_IPFIX};
}

/* Whether the path changes with time. */
bool tb_target_rotates(const struct tb_target *target);

/* The path at that time, in the local time zone. False if it is too long. */
bool tb_target_path_at(const struct tb_target *target, time_t time, char path[PATH_MAX]);
