/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/input.h"

#include "capture/unpack.h"

struct tb_input_source {
    uint8_t *buffer;
    size_t capacity;
    bool sniffed;
    GError *failure;              /* every read after a failed one gives it again */
    struct tb_unpacker *unpacker; /* NULL unless it is compressed */
};

static struct tb_input *input_new(struct tb_raw raw)
{
    struct tb_input_source *source = g_new0(struct tb_input_source, 1);
    source->capacity = 2 * TB_READ_SIZE;
    source->buffer = g_malloc(source->capacity);

    struct tb_input *input = g_new(struct tb_input, 1);
    *input =
        (struct tb_input){.at = source->buffer, .name = raw.name, .raw = raw, .source = source};
    return input;
}

struct tb_input *tb_input_open(const char *path, GError **error)
{
    struct tb_raw raw;
    return tb_raw_open(&raw, path, error) ? input_new(raw) : NULL;
}

struct tb_input *tb_input_adopt(int fd, const char *path, GError **error)
{
    struct tb_raw raw;
    return tb_raw_adopt(&raw, fd, path, error) ? input_new(raw) : NULL;
}

void tb_input_close(struct tb_input *input)
{
    struct tb_input_source *source = input->source;
    g_clear_pointer(&source->unpacker, tb_unpacker_free);
    g_clear_error(&source->failure);
    tb_raw_close(&input->raw);
    g_free(source->buffer);
    g_free(source);
    g_free(input);
}

void tb_input_on_idle(struct tb_input *input, tb_idle_fn *idle, void *context)
{
    input->raw.idle = idle;
    input->raw.idle_context = context;
}

double tb_input_progress(const struct tb_input *input)
{
    return input->raw.size ? (double)input->raw.consumed / (double)input->raw.size : -1;
}

/* Adds one block to the buffer. False at the end of the stream, or with `error` set. */
static bool read_block(struct tb_input *input, GError **error)
{
    struct tb_input_source *source = input->source;
    uint8_t *into = source->buffer + input->available;
    ssize_t count = source->failure    ? -1
                    : source->unpacker ? tb_unpacker_read(source->unpacker, into, &source->failure)
                                       : tb_raw_read(&input->raw, into, &source->failure);
    if (source->failure)
        tb_fail(error, "%s", source->failure->message);
    input->available += (size_t)MAX(count, 0);
    return count > 0;
}

/* If the first octets are those of a compressed file, what was read goes to its decompressor. */
static void sniff(struct tb_input *input)
{
    struct tb_input_source *source = input->source;
    source->sniffed = true;
    if (!tb_codec_of(input->at))
        return;
    source->unpacker = tb_unpacker_new(&input->raw, input->at, input->available);
    input->available = 0;
}

const uint8_t *tb_input_refill(struct tb_input *input, size_t size, GError **error)
{
    struct tb_input_source *source = input->source;
    memmove(source->buffer, input->at, input->available);
    if (source->capacity < size + TB_READ_SIZE) {
        source->capacity = size + TB_READ_SIZE;
        source->buffer = g_realloc(source->buffer, source->capacity);
    }
    input->at = source->buffer;

    while (input->available < (source->sniffed ? size : TB_MAGIC_SIZE)) {
        if (!read_block(input, error))
            return NULL;
        if (!source->sniffed && input->available >= TB_MAGIC_SIZE)
            sniff(input);
    }
    return input->at;
}
