/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/carriers/defragment.h"

#include <glib.h>
#include <string.h>

enum {
    UDP_HEADER = 8,
    LONGEST = 0xffff,
    TIMEOUT_US = 30 * 1000 * 1000 /* as in Linux; the identification may be reused after it */
};

/* Offsets count from the UDP header, as a fragment's does. */
struct assembly {
    struct tb_datagram datagram; /* addresses, identification and ports */
    int64_t started_us;
    uint64_t frame;
    uint32_t total;  /* 0 until the last fragment came */
    uint32_t filled; /* octets before the first gap */
    bool done;       /* it is kept to recognise late copies of its fragments */
    uint8_t bytes[LONGEST];
    bool present[LONGEST];
};

struct tb_defragmenter {
    GQueue assemblies; /* oldest first */
    tb_datagram_fn *emit;
    void *context;
};

struct tb_defragmenter *tb_defragmenter_new(tb_datagram_fn *emit, void *context)
{
    struct tb_defragmenter *defragmenter = g_new0(struct tb_defragmenter, 1);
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
    datagram->captured = MIN(assembly->filled - UDP_HEADER, datagram->length);
    defragmenter->emit(defragmenter->context, datagram, assembly->frame);
    assembly->done = true;
}

static void retire(struct tb_defragmenter *defragmenter, GList *link)
{
    struct assembly *assembly = link->data;
    if (!assembly->done)
        emit(defragmenter, assembly);
    g_free(assembly);
    g_queue_delete_link(&defragmenter->assemblies, link);
}

void tb_defragmenter_free(struct tb_defragmenter *defragmenter)
{
    while (defragmenter->assemblies.head)
        retire(defragmenter, defragmenter->assemblies.head);
    g_free(defragmenter);
}

static gint differs(gconstpointer assembly, gconstpointer fragment)
{
    const struct tb_datagram *a = &((const struct assembly *)assembly)->datagram, *b = fragment;
    return a->fragment_id != b->fragment_id || a->ipv6 != b->ipv6 ||
           memcmp(a->address, b->address, sizeof a->address) != 0;
}

static uint32_t start_of(const struct tb_datagram *fragment)
{
    return fragment->fragment_offset ? fragment->fragment_offset : UDP_HEADER;
}

/* A fragment that contradicts the others is of a new datagram with the same identification. */
static bool contradicts(const struct assembly *assembly, const struct tb_datagram *fragment)
{
    uint32_t start = start_of(fragment);
    for (uint32_t i = 0; i < fragment->captured; i++)
        if (assembly->present[start + i] ? assembly->bytes[start + i] != fragment->payload[i]
                                         : assembly->done)
            return true;
    return false;
}

static struct assembly *assembly_for(struct tb_defragmenter *defragmenter,
                                     const struct tb_datagram *fragment, int64_t time_us)
{
    GQueue *assemblies = &defragmenter->assemblies;
    GList *link = g_queue_find_custom(assemblies, fragment, differs);
    if (link && !contradicts(link->data, fragment))
        return link->data;
    if (link || assemblies->length == TB_DEFRAGMENT_LIMIT)
        retire(defragmenter, link ? link : assemblies->head);

    struct assembly *assembly = g_new0(struct assembly, 1);
    assembly->datagram = *fragment;
    assembly->started_us = time_us;
    assembly->filled = UDP_HEADER;
    g_queue_push_tail(assemblies, assembly);
    return assembly;
}

static void add(const struct tb_defragmenter *defragmenter, struct assembly *assembly,
                const struct tb_datagram *fragment)
{
    uint32_t start = start_of(fragment);
    memcpy(assembly->bytes + start, fragment->payload, fragment->captured);
    memset(assembly->present + start, true, fragment->captured);
    if (fragment->fragment_offset == 0)
        memcpy(assembly->datagram.port, fragment->port, sizeof fragment->port);
    if (!fragment->more_fragments)
        assembly->total = start + fragment->length;
    while (assembly->filled < LONGEST && assembly->present[assembly->filled])
        assembly->filled++;
    bool has_ports = assembly->datagram.port[0] || assembly->datagram.port[1];
    if (has_ports && assembly->total && assembly->filled >= assembly->total)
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
