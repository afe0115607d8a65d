/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The capture reader: pcap, pcapng and gzip. */
#include "fuzz.h"

#include "capture/savefile.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    g_autoptr(GError) error = NULL;
    struct tb_input *input = fuzz_input(data, size);
    struct tb_savefile *savefile = tb_savefile_new(input, &error);
    enum tb_read result = TB_READ_ERROR;
    struct tb_frame frame;
    while (savefile && (result = tb_savefile_next(savefile, &frame, &error)) == TB_READ_ITEM) {
        REQUIRE(frame.time_us >= 0 && frame.time_us <= TB_TIME_MAX);
        REQUIRE(frame.data + frame.captured <= input->at);
        fuzz_touch(frame.data, frame.captured);
    }
    REQUIRE((result == TB_READ_ERROR) == (error != NULL));
    g_clear_pointer(&savefile, tb_savefile_close);
    tb_input_close(input);
    return 0;
}
