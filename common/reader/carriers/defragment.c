/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/carriers/defragment.h"

#include "base/bytes.h"
#include "base/hash.h"

#include <glib.h>
#include <string.h>

enum {
    UDP_HEADER = 8,
    LONGEST = 0xffff,
    TIMEOUT_US = 30 * 1000 * 1000 /* as in Linux; the identification may be reused after it */
};

struct range {
    uint32_t start, end;
};

/* Offsets count from the UDP header, as a fragment's does. */
struct assembly {
    struct tb_datagram datagram; /* addresses, identification and ports */
    int64_t started_us;
    uint64_t frame;
    uint32_t total; /* 0 until the last fragment came */
    bool done;      /* it is kept to recognise late copies of its fragments */
    uint8_t *bytes; /* up to the end of the last range; the gaps are not cleared */
    GArray *ranges; /* what has come, in order; no two touch, and the first begins at 0 */
};

struct tb_defragmenter {
    GQueue assemblies; /* oldest first */
    GHashTable *links; /* of that queue, by datagram */
    tb_datagram_fn *emit;
    void *context;
};

static guint hash_datagram(gconstpointer key)
{
    const struct tb_datagram *datagram = key;
    return (guint)tb_hash_add(datagram->fragment_id, tb_get64(datagram->address[0]));
}

static gboolean same_datagram(gconstpointer left, gconstpointer right)
{
    const struct tb_datagram *a = left, *b = right;
    return a->fragment_id == b->fragment_id && a->ipv6 == b->ipv6 &&
           memcmp(a->address, b->address, sizeof a->address) == 0;
}

static struct range *range_at(const struct assembly *assembly, unsigned index)
{
    return &g_array_index(assembly->ranges, struct range, index);
}

/* The octets before the first gap. */
static uint32_t filled(const struct assembly *assembly)
{
    return range_at(assembly, 0)->end;
}

struct tb_defragmenter *tb_defragmenter_new(tb_datagram_fn *emit, void *context)
{
    struct tb_defragmenter *defragmenter = g_new0(struct tb_defragmenter, 1);
    defragmenter->links = g_hash_table_new(hash_datagram, same_datagram);
    defragmenter->emit = emit;
    defragmenter->context = context;
    return defragmenter;
}

static void emit(const struct tb_defragmenter *defragmenter, struct assembly *assembly)
{
    struct tb_datagram *datagram = &assembly->datagram;
    uint32_t total = assembly->total ? assembly->total : LONGEST;
    datagram->payload = assembly->bytes + UDP_HEADER;
    datagram->length = MAX(total, UDP_HEADER) - UDP_HEADER;
    datagram->captured = MIN(filled(assembly) - UDP_HEADER, datagram->length);
    defragmenter->emit(defragmenter->context, datagram, assembly->frame);
    assembly->done = true;
}

static void retire(struct tb_defragmenter *defragmenter, GList *link)
{
    struct assembly *assembly = link->data;
    if (!assembly->done)
        emit(defragmenter, assembly);
    g_hash_table_remove(defragmenter->links, &assembly->datagram);
    g_array_unref(assembly->ranges);
    g_free(assembly->bytes);
    g_free(assembly);
    g_queue_delete_link(&defragmenter->assemblies, link);
}

void tb_defragmenter_free(struct tb_defragmenter *defragmenter)
{
    while (defragmenter->assemblies.head)
        retire(defragmenter, defragmenter->assemblies.head);
    g_hash_table_unref(defragmenter->links);
    g_free(defragmenter);
}

static uint32_t start_of(const struct tb_datagram *fragment)
{
    return fragment->fragment_offset ? fragment->fragment_offset : UDP_HEADER;
}

static unsigned first_range_reaching(const struct assembly *assembly, uint32_t offset)
{
    unsigned index = assembly->ranges->len;
    while (index > 0 && range_at(assembly, index - 1)->end >= offset)
        index--;
    return index;
}

/* A fragment that contradicts the others is of a new datagram with the same identification. */
static bool contradicts(const struct assembly *assembly, const struct tb_datagram *fragment)
{
    uint32_t start = start_of(fragment), end = start + fragment->captured, known = 0;
    for (unsigned i = first_range_reaching(assembly, start);
         i < assembly->ranges->len && range_at(assembly, i)->start < end; i++) {
        uint32_t from = MAX(start, range_at(assembly, i)->start);
        uint32_t length = MIN(end, range_at(assembly, i)->end) - from;
        if (memcmp(assembly->bytes + from, fragment->payload + (from - start), length) != 0)
            return true;
        known += length;
    }
    return assembly->done && known < fragment->captured;
}

static struct assembly *assembly_for(struct tb_defragmenter *defragmenter,
                                     const struct tb_datagram *fragment, int64_t time_us)
{
    GQueue *assemblies = &defragmenter->assemblies;
    GList *link = g_hash_table_lookup(defragmenter->links, fragment);
    if (link && !contradicts(link->data, fragment))
        return link->data;
    if (!link && assemblies->length == TB_DEFRAGMENT_LIMIT)
        link = assemblies->head;
    if (link)
        retire(defragmenter, link);

    struct assembly *assembly = g_new0(struct assembly, 1);
    assembly->datagram = *fragment;
    assembly->started_us = time_us;
    assembly->bytes = g_malloc0(UDP_HEADER);
    assembly->ranges = g_array_new(false, false, sizeof(struct range));
    g_array_append_vals(assembly->ranges, &(struct range){0, UDP_HEADER}, 1);
    g_queue_push_tail(assemblies, assembly);
    g_hash_table_insert(defragmenter->links, &assembly->datagram, assemblies->tail);
    return assembly;
}

/* The new range takes the place of those that it touches. */
static void store(struct assembly *assembly, struct range range, const uint8_t *payload)
{
    GArray *ranges = assembly->ranges;
    if (range.end > range_at(assembly, ranges->len - 1)->end)
        assembly->bytes = g_realloc(assembly->bytes, range.end);
    memcpy(assembly->bytes + range.start, payload, range.end - range.start);

    unsigned first = first_range_reaching(assembly, range.start), next = first;
    for (; next < ranges->len && range_at(assembly, next)->start <= range.end; next++) {
        range.start = MIN(range.start, range_at(assembly, next)->start);
        range.end = MAX(range.end, range_at(assembly, next)->end);
    }
    g_array_remove_range(ranges, first, next - first);
    g_array_insert_val(ranges, first, range);
}

static void add(const struct tb_defragmenter *defragmenter, struct assembly *assembly,
                const struct tb_datagram *fragment)
{
    uint32_t start = start_of(fragment);
    if (fragment->captured > 0)
        store(assembly, (struct range){start, start + fragment->captured}, fragment->payload);
    if (fragment->fragment_offset == 0)
        memcpy(assembly->datagram.port, fragment->port, sizeof fragment->port);
    if (!fragment->more_fragments)
        assembly->total = start + fragment->length;
    bool has_ports = assembly->datagram.port[0] || assembly->datagram.port[1];
    if (has_ports && assembly->total && filled(assembly) >= assembly->total)
        emit(defragmenter, assembly);
}

void tb_defragment(struct tb_defragmenter *defragmenter, const struct tb_datagram *datagram,
                   uint64_t frame, int64_t time_us)
{
    GQueue *assemblies = &defragmenter->assemblies;
    while (assemblies->head &&
           time_us - ((struct assembly *)assemblies->head->data)->started_us > TIMEOUT_US)
        retire(defragmenter, assemblies->head);

    if (datagram->fragment_offset == 0 && !datagram->more_fragments) {
        defragmenter->emit(defragmenter->context, datagram, frame);
    } else if (datagram->length <= LONGEST - start_of(datagram)) {
        struct assembly *assembly = assembly_for(defragmenter, datagram, time_us);
        assembly->frame = frame;
        if (!assembly->done)
            add(defragmenter, assembly, datagram);
    }
}
