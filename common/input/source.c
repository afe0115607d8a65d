/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/source.h"

#include "capture/pcapng.h"
#include "reader/carriers/file.h"

struct tb_source *tb_source_new(const char *path, bool in_folder, const struct tb_watcher *watcher)
{
    struct tb_source *source = g_new(struct tb_source, 1);
    *source =
        (struct tb_source){.path = g_strdup(path), .in_folder = in_folder, .watcher = watcher};
    return source;
}

void tb_source_free(struct tb_source *source)
{
    tb_source_close(source);
    g_free(source->path);
    g_free(source->name);
    g_free(source);
}

static void on_read(void *context, uint64_t octets)
{
    struct tb_source *source = context;
    uint64_t before = source->octets_read;
    source->octets_read = MAX(before, octets);
    source->watcher->advanced(source->watcher->context, source->octets_read - before);
}

static bool open_input(struct tb_source *source, GError **error)
{
    source->input = tb_input_open(source->path, error);
    if (!source->input)
        return false;
    if (!source->name)
        source->name = g_strdup(source->input->name);
    tb_input_on_idle(source->input, source->watcher->idle, source->watcher->context);
    source->input->raw.on_read = on_read;
    source->input->raw.read_context = source;
    return true;
}

enum tb_content tb_source_open(struct tb_source *source, GError **error)
{
    if (source->savefile)
        return TB_CONTENT_CAPTURE;
    if (!source->input && !open_input(source, error))
        return TB_CONTENT_UNREADABLE;
    struct tb_input *input = source->input;
    const uint8_t *magic = tb_input_peek(input, 4, error);
    if (magic && tb_savefile_recognises(magic)) {
        bool pcapng = tb_pcapng_recognises(magic);
        source->savefile = tb_savefile_new(input, error);
        if (!source->savefile)
            return TB_CONTENT_UNREADABLE;
        if (pcapng)
            source->interleaver = tb_interleaver_new(input, source->savefile);
        return TB_CONTENT_CAPTURE;
    }
    if (!*error && tb_holds_messages(input, error))
        return TB_CONTENT_MESSAGES;
    if (*error)
        return TB_CONTENT_UNREADABLE;
    return input->available == 0 ? TB_CONTENT_EMPTY : TB_CONTENT_OTHER;
}

void tb_source_close(struct tb_source *source)
{
    g_clear_pointer(&source->interleaver, tb_interleaver_free);
    g_clear_pointer(&source->savefile, tb_savefile_close);
    g_clear_pointer(&source->input, tb_input_close);
}

bool tb_source_put_aside(struct tb_source *source)
{
    if (source->input && source->input->raw.path)
        tb_source_close(source);
    return !source->input;
}

enum tb_read tb_source_next_in_file(struct tb_source *source, GError **error)
{
    enum tb_read result = tb_savefile_next(source->savefile, &source->frame, error);
    source->frame_number = tb_savefile_frame_number(source->savefile);
    return result;
}

enum tb_read tb_source_next_in_time(struct tb_source *source, GError **error)
{
    if (!source->interleaver)
        return tb_source_next_in_file(source, error);
    return tb_interleaver_next(source->interleaver, &source->frame, &source->frame_number, error);
}

void tb_source_take_run(struct tb_source *source, int64_t before_us, struct tb_run *run)
{
    run->name = source->name;
    run->first_number = source->frame_number;
    run->frames[0] = source->frame;
    run->count = 1 + tb_savefile_next_buffered(source->savefile, before_us, run->frames + 1,
                                               TB_RUN_FRAMES - 1);
}
