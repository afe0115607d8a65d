/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/gzip.h"

#include <zlib.h>

struct tb_gzip {
    struct tb_raw *raw;
    uint8_t *compressed;
    z_stream stream;
    bool started;
    bool in_member;
};

struct tb_gzip *tb_gzip_new(struct tb_raw *raw, uint8_t *head, size_t length)
{
    struct tb_gzip *gzip = g_new0(struct tb_gzip, 1);
    gzip->raw = raw;
    gzip->compressed = gzip->stream.next_in = head;
    gzip->stream.avail_in = (uInt)length;
    gzip->started = inflateInit2(&gzip->stream, 16 + MAX_WBITS) == Z_OK;
    return gzip;
}

void tb_gzip_free(struct tb_gzip *gzip)
{
    if (gzip->started)
        inflateEnd(&gzip->stream);
    g_free(gzip->compressed);
    g_free(gzip);
}

ssize_t tb_gzip_read(struct tb_gzip *gzip, uint8_t *into, GError **error)
{
    const char *name = gzip->raw->name;
    z_stream *stream = &gzip->stream;
    if (!gzip->started) {
        tb_fail(error, "%s: cannot start zlib", name);
        return -1;
    }
    stream->next_out = into;
    stream->avail_out = TB_READ_SIZE;
    for (;;) {
        gzip->in_member |= stream->avail_in > 0;
        int status = inflate(stream, Z_NO_FLUSH);
        if (status == Z_STREAM_END) { /* another member may follow */
            gzip->in_member = false;
            inflateReset(stream);
        }
        if (stream->avail_out < TB_READ_SIZE) /* an error comes up again in the next call */
            return (ssize_t)(TB_READ_SIZE - stream->avail_out);
        if (status != Z_OK && status != Z_BUF_ERROR && status != Z_STREAM_END) {
            tb_fail(error, "%s: damaged gzip data: %s", name, stream->msg ? stream->msg : "?");
            return -1;
        }
        if (stream->avail_in > 0)
            continue;

        ssize_t count = tb_raw_read(gzip->raw, gzip->compressed, error);
        if (count == 0 && gzip->in_member && !gzip->raw->stopped) {
            tb_fail(error, "%s is cut off: its gzip data ends early", name);
            return -1;
        }
        if (count <= 0)
            return count;
        stream->next_in = gzip->compressed;
        stream->avail_in = (uInt)count;
    }
}
