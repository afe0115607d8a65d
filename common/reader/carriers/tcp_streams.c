/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/carriers/tcp_streams.h"

#include "base/bytes.h"
#include "elements/bits.h"
#include "ipfix/wire.h"
#include "reader/carriers/tcp_messages.h"

enum {
    FARTHEST = 1 << 26, /* a segment further off than this belongs to another connection */
    MOST_WAITING = 1 << 14
};

/* A segment. One that waits behind a hole has its octets after it. */
struct piece {
    const uint8_t *bytes;
    struct tb_place place;
    uint32_t seq;
    uint32_t captured;
    uint32_t length;
};

struct stream {
    struct tb_exporter_id id;
    struct tb_tcp_messages messages;
    GQueue waiting;        /* pieces, by sequence number */
    int64_t hole_since_us; /* when the stream last moved on, or the first piece began to wait */
    uint32_t first;        /* sequence numbers */
    uint32_t next;
    bool counted;
    GList link;
};

struct tb_tcp_streams {
    struct tb_reader *reader;
    struct tb_export_file *file;
    GHashTable *by_origin;
    GQueue by_age; /* the head goes first: those that are no export so far, then the silent */
    size_t waiting_memory;
};

struct tb_tcp_streams *tb_tcp_streams_new(struct tb_reader *reader, struct tb_export_file *file)
{
    struct tb_tcp_streams *streams = g_new0(struct tb_tcp_streams, 1);
    streams->reader = reader;
    streams->file = file;
    streams->by_origin = g_hash_table_new(tb_exporter_hash, tb_exporter_equal);
    return streams;
}

static int32_t distance(const struct stream *stream, uint32_t seq)
{
    return (int32_t)(seq - stream->next);
}

/* Passes on what is new in a piece. If it starts beyond `next`, the hole before it is given up. */
static void take(struct stream *stream, const struct piece *piece)
{
    stream->messages.place = piece->place;
    if (distance(stream, piece->seq) > 0) {
        tb_tcp_messages_break(&stream->messages, piece->seq - stream->next);
        stream->next = piece->seq;
    }
    uint32_t old = stream->next - piece->seq;
    if (old >= piece->length)
        return;
    if (old < piece->captured)
        tb_tcp_messages_add(&stream->messages, piece->bytes + old, piece->captured - old);
    if (piece->captured < piece->length)
        tb_tcp_messages_break(&stream->messages, piece->length - MAX(old, piece->captured));
    stream->next = piece->seq + piece->length;
}

static size_t piece_memory(const struct piece *piece)
{
    return sizeof *piece + piece->captured + TB_ENTRY_OVERHEAD;
}

/* Takes the waiting pieces that no longer lie behind a hole; with `skip_hole`, the first in any
 * case. */
static void take_waiting(struct tb_tcp_streams *streams, struct stream *stream, bool skip_hole)
{
    for (struct piece *piece; (piece = g_queue_peek_head(&stream->waiting)); skip_hole = false) {
        if (!skip_hole && distance(stream, piece->seq) > 0)
            return;
        take(stream, piece);
        streams->waiting_memory -= piece_memory(piece);
        g_free(g_queue_pop_head(&stream->waiting));
    }
}

static void keep_waiting(struct tb_tcp_streams *streams, struct stream *stream,
                         const struct piece *piece)
{
    struct piece *copy = g_malloc(sizeof *copy + piece->captured);
    *copy = *piece;
    copy->bytes = memcpy(copy + 1, piece->bytes, piece->captured);
    streams->waiting_memory += piece_memory(copy);
    GList *before = stream->waiting.tail;
    while (before &&
           distance(stream, ((struct piece *)before->data)->seq) > distance(stream, piece->seq))
        before = before->prev;
    g_queue_insert_after(&stream->waiting, before, copy);
}

static void count_once(struct tb_tcp_streams *streams, struct stream *stream)
{
    streams->file->tcp_connections += stream->messages.confirmed && !stream->counted;
    stream->counted = stream->messages.confirmed;
}

static void end_stream(struct tb_tcp_streams *streams, struct stream *stream)
{
    while (!g_queue_is_empty(&stream->waiting))
        take_waiting(streams, stream, true);
    tb_tcp_messages_break(&stream->messages, 0);
    count_once(streams, stream);
    g_byte_array_unref(stream->messages.octets);
    g_hash_table_remove(streams->by_origin, &stream->id);
    g_queue_unlink(&streams->by_age, &stream->link);
    g_free(stream);
}

void tb_tcp_streams_free(struct tb_tcp_streams *streams)
{
    while (!g_queue_is_empty(&streams->by_age))
        end_stream(streams, g_queue_peek_head(&streams->by_age));
    g_hash_table_unref(streams->by_origin);
    g_free(streams);
}

static struct stream *begin_stream(struct tb_tcp_streams *streams, const struct tb_exporter_id *id,
                                   uint32_t seq, bool expected)
{
    if (streams->by_age.length == TB_TCP_STREAMS)
        end_stream(streams, g_queue_peek_head(&streams->by_age));
    struct stream *stream = g_new(struct stream, 1);
    *stream = (struct stream){.id = *id,
                              .messages = {.reader = streams->reader,
                                           .origin = id->origin,
                                           .octets = g_byte_array_new(),
                                           .count = &streams->file->exports,
                                           .expected = expected},
                              .first = seq,
                              .next = seq,
                              .link.data = stream};
    g_hash_table_insert(streams->by_origin, &stream->id, stream);
    g_queue_push_head_link(&streams->by_age, &stream->link);
    return stream;
}

static void add_piece(struct tb_tcp_streams *streams, struct stream *stream,
                      const struct piece *piece, int64_t time_us)
{
    uint32_t next_before = stream->next;
    bool had_hole = !g_queue_is_empty(&stream->waiting);
    if (distance(stream, piece->seq) <= 0) {
        take(stream, piece);
        take_waiting(streams, stream, false);
    } else {
        keep_waiting(streams, stream, piece);
        if (had_hole && time_us - stream->hole_since_us > TB_TCP_HOLE_SECONDS * INT64_C(1000000))
            take_waiting(streams, stream, true);
        while (stream->waiting.length > MOST_WAITING ||
               (stream->waiting.length > 0 && streams->waiting_memory > TB_TCP_HOLE_MEMORY))
            take_waiting(streams, stream, true);
    }
    if (!had_hole || stream->next != next_before)
        stream->hole_since_us = time_us;
}

void tb_tcp_streams_add(struct tb_tcp_streams *streams, const struct tb_datagram *segment,
                        const struct tb_origin *origin, bool expected, struct tb_place place,
                        int64_t time_us)
{
    bool syn = segment->flags & TB_TCP_SYN;
    struct piece piece = {.bytes = segment->payload,
                          .place = place,
                          .seq = segment->seq + syn,
                          .captured = MIN(segment->captured, segment->length),
                          .length = segment->length};
    bool may_begin = (expected && (syn || piece.length > 0)) ||
                     (piece.captured >= 2 && tb_get16(piece.bytes) == TB_IPFIX_VERSION);
    /* A FIN has no octets, but shows a hole before it. */
    bool matters = syn || piece.length > 0 || (segment->flags & TB_TCP_FIN);
    if (!matters || (segment->flags & TB_TCP_RST) || (!may_begin && streams->by_age.length == 0))
        return;

    struct tb_exporter_id id = {.origin = *origin};
    struct stream *stream = g_hash_table_lookup(streams->by_origin, &id);
    if (stream &&
        (syn ? piece.seq != stream->first : ABS((int64_t)distance(stream, piece.seq)) > FARTHEST)) {
        if (!syn && !may_begin)
            return;
        end_stream(streams, stream);
        stream = NULL;
    }
    if (!stream && !may_begin)
        return;
    if (!stream)
        stream = begin_stream(streams, &id, piece.seq, expected);

    add_piece(streams, stream, &piece, time_us);
    count_once(streams, stream);
    if (stream->messages.refuted) {
        end_stream(streams, stream);
    } else if (stream->messages.confirmed) {
        g_queue_unlink(&streams->by_age, &stream->link);
        g_queue_push_tail_link(&streams->by_age, &stream->link);
    }
}
