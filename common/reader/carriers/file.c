/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/carriers/file.h"

#include "base/bytes.h"
#include "reader/wire/framing.h"

#include <inttypes.h>

enum {
    /* Enough to judge a message that starts anywhere inside another. */
    LOOKAHEAD = 2 * TB_LONGEST_MESSAGE + TB_SET_HEADER
};

struct stream {
    struct tb_reader *reader;
    struct tb_input *input;
    struct tb_export_file *file;
    uint16_t version; /* of the last sound message; 0 before the first */
    bool last_was_v9; /* which some routers pad with zeros */
    GError *error;    /* nothing more is read after it, but what is buffered is still used */
};

/* Buffers up to `size` octets, and returns how many there are. */
static size_t fill(struct stream *stream, size_t size)
{
    if (!stream->error)
        tb_input_peek(stream->input, size, &stream->error);
    return MIN(size, stream->input->available);
}

static struct tb_place here(const struct stream *stream)
{
    return (struct tb_place){.name = stream->input->name, .offset = stream->input->offset};
}

/* v5 has no sets by which to tell a message from other octets. So it is looked for only at the
 * start of a file and in a file that starts with it, and with no more records than routers send. */
static size_t v5_length(const struct stream *stream, const uint8_t *bytes, size_t available)
{
    bool at_start = stream->input->offset == 0 && bytes == stream->input->at;
    size_t length =
        at_start || stream->version == TB_V5_VERSION ? tb_v5_length(bytes, available) : 0;
    return length <= TB_V5_HEADER + TB_V5_MOST_RECORDS * TB_V5_RECORD ? length : 0;
}

/* Like tb_sound_message(). A v5 message is sound if the input ends with it or another follows. */
static size_t sound_length(const struct stream *stream, const uint8_t *bytes, size_t available)
{
    size_t length = v5_length(stream, bytes, available);
    if (!length)
        return tb_sound_message(bytes, available);
    return length == available ||
                   (length < available && tb_v5_length(bytes + length, available - length))
               ? length
               : 0;
}

/* How long the message at the front claims to be; 0 if no message starts there. */
static size_t claimed_length(struct stream *stream)
{
    const struct tb_input *input = stream->input;
    size_t available = fill(stream, TB_SET_HEADER);
    if (v5_length(stream, input->at, available))
        return v5_length(stream, input->at, available);
    if (available < 2 || !tb_is_export_version(tb_get16(input->at)))
        return 0;
    if (input->available < TB_SET_HEADER)
        return TB_IPFIX_HEADER;
    if (tb_get16(input->at) == TB_IPFIX_VERSION)
        return MAX(tb_get16(input->at + TB_IPFIX_LENGTH_AT), TB_IPFIX_HEADER);

    size_t end = TB_V9_HEADER;
    while (end < TB_LONGEST_MESSAGE && fill(stream, end + TB_SET_HEADER) == end + TB_SET_HEADER &&
           !tb_is_export_version(tb_get16(input->at + end))) {
        size_t length = tb_get16(input->at + end + 2);
        if (length < TB_SET_HEADER) /* padding, or a fault for the reader to report */
            return end + TB_SET_HEADER;
        end += length;
    }
    return end;
}

/* The offset of the first sound message from `from` up to `limit`; `limit` if there is none. A
 * file keeps to its version, and a stray 9 before an IPFIX message can pass for a v9 header. */
static size_t next_sound_message(struct stream *stream, size_t from, size_t limit)
{
    size_t available = fill(stream, limit + LOOKAHEAD);
    const uint8_t *bytes = stream->input->at;
    for (size_t at = from; at < limit; at++)
        if (sound_length(stream, bytes + at, available - at) &&
            (!stream->version || tb_get16(bytes + at) == stream->version))
            return at;
    return limit;
}

/* Whether a message of this length ends where the input does or the next message starts. A pipe is
 * not waited on for that, or its records would come one message late. */
static bool ends_well(struct stream *stream, size_t length)
{
    const struct tb_input *input = stream->input;
    if (tb_input_progress(input) < 0)
        return fill(stream, length) == length &&
               (input->available < length + 2 ||
                tb_is_export_version(tb_get16(input->at + length)) ||
                tb_get16(input->at + length) == stream->version);
    size_t available = fill(stream, length + TB_LONGEST_MESSAGE + 2);
    return available == length ||
           (available > length && sound_length(stream, input->at + length, available - length));
}

/* A writer that died leaves a torn message, and its successor appends right after that. So a
 * message that ends badly is cut where another starts inside it. */
static void read_message(struct stream *stream, size_t claimed)
{
    size_t length = claimed;
    if (v5_length(stream, stream->input->at, stream->input->available))
        stream->version = TB_V5_VERSION;
    bool whole = ends_well(stream, claimed);
    bool sound =
        stream->input->available >= claimed && sound_length(stream, stream->input->at, claimed);
    if (sound)
        stream->version = tb_get16(stream->input->at);
    if (!whole || (!sound && claimed > TB_V9_HEADER)) /* a header alone is in order */
        length = next_sound_message(stream, 1, fill(stream, claimed));
    stream->last_was_v9 = tb_get16(stream->input->at) == TB_V9_VERSION;
    struct tb_export_file *file = stream->file;
    enum tb_message_use use =
        file->judge ? file->judge(file->judge_context, stream->input->at, length) : TB_MESSAGE_READ;
    file->exports++;
    if (use != TB_MESSAGE_READ)
        tb_reader_interrupt(stream->reader);
    if (use != TB_MESSAGE_SKIP)
        tb_reader_read(stream->reader, &(struct tb_export){.bytes = stream->input->at,
                                                           .length = (uint32_t)length,
                                                           .cut = length < claimed,
                                                           .place = here(stream)});
    tb_input_skip(stream->input, length);
}

static void skip_to_message(struct stream *stream)
{
    struct tb_place start = here(stream);
    bool padding = stream->last_was_v9;
    size_t window, skipped;
    do {
        window = fill(stream, TB_LONGEST_MESSAGE);
        skipped = next_sound_message(stream, 0, window);
        padding = padding && tb_all_zero(stream->input->at, skipped);
        tb_input_skip(stream->input, skipped);
    } while (window > 0 && skipped == window);

    uint64_t total = stream->input->offset - start.offset;
    if (!padding || total == 1) /* one zero is the start of a version number */
        tb_complain(tb_reader_problems(stream->reader), TB_PROBLEM_MALFORMED, start,
                    "skipped %" PRIu64 " octets that start with no NetFlow or IPFIX "
                    "version number",
                    total);
}

static void read_stream(struct stream *stream)
{
    while (!(stream->file->stop && *stream->file->stop) && fill(stream, 1) > 0) {
        size_t claimed = claimed_length(stream);
        if (claimed)
            read_message(stream, claimed);
        else
            skip_to_message(stream);
    }
}

/* A file whose start is damaged is still an export if a sound message comes soon. */
static bool holds_messages(struct stream *stream)
{
    size_t claimed = claimed_length(stream);
    if (claimed && tb_get16(stream->input->at) != TB_V5_VERSION)
        return true;
    if (claimed && fill(stream, claimed) == claimed &&
        sound_length(stream, stream->input->at, stream->input->available))
        return true;
    size_t window = fill(stream, TB_LONGEST_MESSAGE);
    size_t at = next_sound_message(stream, 0, window);
    if (at == window)
        return false;
    const struct tb_input *input = stream->input;
    size_t end = at + tb_sound_message(input->at + at, input->available - at);
    return end == input->available || tb_sound_message(input->at + end, input->available - end);
}

bool tb_holds_messages(struct tb_input *input, GError **error)
{
    struct stream stream = {.input = input};
    bool holds = holds_messages(&stream);
    if (stream.error && !holds)
        g_propagate_error(error, stream.error);
    else
        g_clear_error(&stream.error); /* reading meets it again, after what came before it */
    return holds;
}

bool tb_read_messages(struct tb_reader *reader, struct tb_input *input, struct tb_export_file *file,
                      GError **error)
{
    struct stream stream = {.reader = reader, .input = input, .file = file};
    read_stream(&stream);
    if (stream.error)
        g_propagate_error(error, stream.error);
    return !stream.error;
}
