/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/formats.h"

#include <inttypes.h>

enum tb_read tb_savefile_short(const struct tb_savefile *savefile, GError **error)
{
    const struct tb_input *input = savefile->input;
    if (*error)
        return TB_READ_ERROR;
    if (input->available == 0)
        return TB_READ_END;
    tb_fail(error, "%s is cut off at offset %" PRIu64 ", after %" PRIu64 " whole packets",
            input->name, input->offset + input->available, savefile->frames);
    return TB_READ_ERROR;
}

enum tb_read tb_savefile_damaged(const struct tb_savefile *savefile, GError **error,
                                 const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *cause = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    tb_fail(error, "%s is damaged at offset %" PRIu64 ", after %" PRIu64 " packets: %s",
            savefile->input->name, savefile->input->offset, savefile->frames, cause);
    return TB_READ_ERROR;
}
