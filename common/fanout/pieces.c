/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "fanout/pieces.h"

#include <glib.h>

/* Linux gives up reassembly after the same time. */
#define LIFETIME_US INT64_C(30000000)

enum {
    FIRSTS = 1 << 14,
    MOST_WAITING = 64
};

struct first {
    uint64_t packet;
    int64_t until_us;
    unsigned slot;
};

struct waiting {
    uint64_t packet; /* 0 once it has been delivered */
    unsigned slot;
    int64_t time_us;
    struct pcap_pkthdr header;
    GByteArray *data; /* kept for the next fragment that waits here */
};

struct tb_pieces {
    tb_piece_fn *deliver;
    void *context;
    struct first firsts[FIRSTS];
    struct waiting ring[MOST_WAITING];
    unsigned oldest, count;
};

struct tb_pieces *tb_pieces_new(tb_piece_fn *deliver, void *context)
{
    struct tb_pieces *pieces = g_new0(struct tb_pieces, 1);
    pieces->deliver = deliver;
    pieces->context = context;
    for (size_t i = 0; i < MOST_WAITING; i++)
        pieces->ring[i].data = g_byte_array_new();
    return pieces;
}

void tb_pieces_free(struct tb_pieces *pieces)
{
    for (size_t i = 0; i < MOST_WAITING; i++)
        g_byte_array_unref(pieces->ring[i].data);
    g_free(pieces);
}

static struct waiting *waiting_at(struct tb_pieces *pieces, unsigned position)
{
    return &pieces->ring[(pieces->oldest + position) % MOST_WAITING];
}

static void release(struct tb_pieces *pieces, struct waiting *waiting, unsigned slot)
{
    waiting->packet = 0;
    struct tb_piece piece = {&waiting->header, waiting->data->data, waiting->time_us};
    pieces->deliver(pieces->context, &piece, slot);
}

static void release_oldest(struct tb_pieces *pieces)
{
    struct waiting *waiting = waiting_at(pieces, 0);
    pieces->oldest = (pieces->oldest + 1) % MOST_WAITING;
    pieces->count--;
    if (waiting->packet)
        release(pieces, waiting, waiting->slot);
}

void tb_pieces_expire(struct tb_pieces *pieces, int64_t time_us)
{
    while (pieces->count > 0 && waiting_at(pieces, 0)->time_us + TB_PIECE_WAIT_US <= time_us)
        release_oldest(pieces);
}

static void keep(struct tb_pieces *pieces, const struct tb_piece *piece,
                 const struct tb_route *route)
{
    if (pieces->count == MOST_WAITING)
        release_oldest(pieces);
    struct waiting *waiting = waiting_at(pieces, pieces->count++);
    g_byte_array_set_size(waiting->data, 0);
    *waiting =
        (struct waiting){route->continues, route->slot, piece->time_us, *piece->header,
                         g_byte_array_append(waiting->data, piece->data, piece->header->caplen)};
}

static void note_first(struct tb_pieces *pieces, uint64_t packet, unsigned slot, int64_t time_us)
{
    pieces->firsts[packet % FIRSTS] = (struct first){packet, time_us + LIFETIME_US, slot};
    for (unsigned i = 0; i < pieces->count; i++)
        if (waiting_at(pieces, i)->packet == packet)
            release(pieces, waiting_at(pieces, i), slot);
}

void tb_pieces_add(struct tb_pieces *pieces, const struct tb_piece *piece,
                   const struct tb_route *route)
{
    tb_pieces_expire(pieces, piece->time_us);
    unsigned slot = route->slot;
    if (route->continues) {
        const struct first *first = &pieces->firsts[route->continues % FIRSTS];
        if (first->packet != route->continues || first->until_us < piece->time_us) {
            keep(pieces, piece, route);
            return;
        }
        slot = first->slot;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(route->begins); i++)
        if (route->begins[i])
            note_first(pieces, route->begins[i], slot, piece->time_us);
    pieces->deliver(pieces->context, piece, slot);
}
