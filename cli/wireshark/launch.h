/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Running Wireshark, with the tcpbits profile and plugin. */
#pragma once

#include "base/error.h"

#include <stdio.h>

/* The path of the program, or NULL. `chosen` is the user's choice of it, or NULL. */
char *find_wireshark(const char *chosen, GError **error);

/* Starts it on the file `path`, or if that is NULL, on a live capture from `*pipe`. */
bool start_wireshark(const char *program, const char *path, FILE **pipe, GPid *pid, GError **error);

/* Waits until it has ended, and ends it if this process is told to stop. False if it failed. */
bool await_wireshark(GPid pid, GError **error);
