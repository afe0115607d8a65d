/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/file.h"

#include "capture/savefile.h"
#include "reader/captured.h"

static bool read_capture(struct tb_reader *reader, struct tb_input *input,
                         struct tb_export_file *file, GError **error)
{
    struct tb_savefile *savefile = tb_savefile_open(input, NULL, error);
    if (!savefile)
        return false;
    struct tb_export_finder *finder = tb_export_finder_new(reader, file);
    struct tb_frame frame;
    while (!(file->stop && *file->stop) &&
           tb_savefile_next(savefile, &frame, error) == TB_READ_ITEM) {
        file->frames = tb_savefile_frame_number(savefile);
        if (file->frame)
            file->frame(file->context, &frame);
        tb_export_finder_add(finder, &frame,
                             (struct tb_place){.name = input->name, .frame = file->frames});
    }
    tb_export_finder_free(finder);
    tb_savefile_close(savefile);
    return !*error;
}

bool tb_read_exports(struct tb_reader *reader, struct tb_input *input, struct tb_export_file *file,
                     GError **error)
{
    const uint8_t *magic = tb_input_peek(input, 4, error);
    file->capture = magic && tb_savefile_recognises(magic);
    file->frames = file->exports = file->netflow_5 = 0;
    if (*error)
        return false;
    if (file->capture)
        return read_capture(reader, input, file, error);
    if (tb_holds_messages(input, error))
        return tb_read_messages(reader, input, file, error);
    if (*error)
        return false;
    if (input->available == 0)
        return tb_fail(error, "%s is empty", input->name);
    return tb_fail(error, "%s is neither a capture nor a file of IPFIX or NetFlow v9 messages",
                   input->name);
}
