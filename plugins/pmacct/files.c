/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "files.h"

bool files_guard(const struct tb_pmacct_config *config, const struct tb_settings *settings,
                 GError **error)
{
    struct tb_guard *guard = settings->guard;
    for (size_t i = 0; i < config->inputs->len; i++)
        tb_guard_add_input(guard, "pmacctd's input", config->inputs->pdata[i], false);
    if (!tb_guard_add_standard_error(guard) ||
        !tb_guard_check_output(guard, &tb_standard_output, error))
        return false;
    for (size_t i = 0; i < config->outputs->len; i++) {
        struct tb_output own = {
            .role = "pmacctd's own output", .path = config->outputs->pdata[i], .shared = true};
        if (!tb_guard_add_output(guard, &own, error))
            return false;
    }
    struct tb_output log = {.role = "log-file", .path = settings->log_file, .shared = true};
    return (!log.path || tb_guard_add_output(guard, &log, error)) &&
           tb_settings_guard_outputs(settings, error);
}
