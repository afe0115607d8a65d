/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The option --only, of the commands that take both packets and exports from a capture. */
#pragma once

#include "command.h"

/* An entry for the command's options, which stores its text in `*only`. */
#define ONLY_OPTION(only)                                                                          \
    {                                                                                              \
        "only", 0, 0, G_OPTION_ARG_STRING, only,                                                   \
            "Of a capture that holds both, take only the \"packets\" or the \"exports\"", "WHAT"   \
    }

/* Here and below, `only` is NULL if the option was not given. Returns the exit status. */
static inline int only_check(const char *only)
{
    if (only && strcmp(only, "packets") != 0 && strcmp(only, "exports") != 0)
        return command_usage("--only takes \"packets\" or \"exports\", not \"%s\"", only);
    return EXIT_SUCCESS;
}

static inline bool only_allows(const char *only, const char *kind)
{
    return !only || strcmp(only, kind) == 0;
}
