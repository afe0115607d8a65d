/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/wire/problem.h"

#include <glib.h>
#include <inttypes.h>
#include <stdbool.h>

void tb_complain(const struct tb_problem_log *log, enum tb_problem_kind kind, struct tb_place place,
                 const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *cause = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    log->counts[kind]++;
    log->report(log->context, &(struct tb_problem){kind, place, cause});
}

char *tb_problem_text(const struct tb_problem *problem)
{
    GString *text = g_string_new(NULL);
    if (problem->place.name)
        g_string_append_printf(text, "%s: ", problem->place.name);
    if (problem->place.frame)
        g_string_append_printf(text, "frame %" PRIu64 ", ", problem->place.frame);
    g_string_append_printf(text, "offset %" PRIu64 ": %s", problem->place.offset, problem->cause);
    return g_string_free(text, false);
}
