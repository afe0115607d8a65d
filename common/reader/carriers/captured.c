/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/carriers/captured.h"

#include "base/bytes.h"
#include "reader/carriers/defragment.h"
#include "reader/carriers/tcp_streams.h"
#include "reader/samples/sflow.h"
#include "reader/wire/framing.h"

#include <netinet/in.h>

enum {
    MOST_KNOWN = 1 << 16
};

struct tb_export_finder {
    struct tb_reader *reader;
    struct tb_defragmenter *defragmenter;
    struct tb_tcp_streams *streams;
    struct tb_export_file *file;
    const char *name; /* of the latest frame's file */
    int64_t time_us;  /* of that frame */
    /* Origins that sent an export, with their ports and without. Whatever else comes from there is
     * a damaged export, and is reported in place of being passed over. */
    GHashTable *known;
};

static bool goes_to_usual_port(const struct tb_datagram *datagram)
{
    uint16_t port = datagram->port[1];
    return port == 2055 || port == 4739 || port == 9995 || port == 9996;
}

static bool has_version(const struct tb_datagram *datagram)
{
    return tb_v5_length(datagram->payload, datagram->captured) ||
           (datagram->captured >= 2 && tb_is_export_version(tb_get16(datagram->payload)));
}

static bool is_export(const struct tb_datagram *datagram)
{
    const uint8_t *bytes = datagram->payload;
    return (goes_to_usual_port(datagram) && has_version(datagram)) ||
           (datagram->port[1] == TB_SFLOW_PORT &&
            tb_has_sflow_version(bytes, datagram->captured)) ||
           tb_looks_like_export(bytes, datagram->captured, datagram->length) ||
           tb_looks_like_sflow(bytes, datagram->captured, datagram->length);
}

static struct tb_origin origin_of(const struct tb_datagram *datagram)
{
    struct tb_origin origin = {.port = {datagram->port[0], datagram->port[1]},
                               .ip_version = datagram->ipv6 ? 6 : 4,
                               .protocol = datagram->tcp ? IPPROTO_TCP : IPPROTO_UDP};
    memcpy(origin.address, datagram->address, sizeof origin.address);
    return origin;
}

static void remember(const struct tb_export_finder *finder, struct tb_exporter_id id)
{
    if (g_hash_table_size(finder->known) >= MOST_KNOWN)
        g_hash_table_remove_all(finder->known);
    g_hash_table_add(finder->known, g_memdup2(&id, sizeof id));
    id.origin.port[0] = id.origin.port[1] = 0;
    g_hash_table_add(finder->known, g_memdup2(&id, sizeof id));
}

static void on_datagram(void *context, const struct tb_datagram *datagram, uint64_t frame)
{
    struct tb_export_finder *finder = context;
    struct tb_export export = {
        .bytes = datagram->payload,
        .length = datagram->captured,
        .cut = datagram->captured < datagram->length,
        .time_us = finder->time_us,
        .origin = origin_of(datagram),
        .place = {.name = finder->name, .frame = frame},
    };
    struct tb_exporter_id id = {.origin = export.origin};
    if (!g_hash_table_contains(finder->known, &id)) {
        if (!is_export(datagram))
            return;
        remember(finder, id);
    }
    finder->file->exports++;
    if (export.cut && export.length == 0)
        tb_complain(tb_reader_problems(finder->reader), TB_PROBLEM_CUT_OFF, export.place,
                    "the start of a datagram from an exporter was not captured");
    else
        tb_reader_read(finder->reader, &export);
}

struct tb_export_finder *tb_export_finder_new(struct tb_reader *reader, struct tb_export_file *file)
{
    struct tb_export_finder *finder = g_new0(struct tb_export_finder, 1);
    finder->reader = reader;
    finder->file = file;
    finder->defragmenter = tb_defragmenter_new(on_datagram, finder);
    finder->streams = tb_tcp_streams_new(reader, file);
    finder->known = g_hash_table_new_full(tb_exporter_hash, tb_exporter_equal, g_free, NULL);
    return finder;
}

void tb_export_finder_free(struct tb_export_finder *finder)
{
    tb_defragmenter_free(finder->defragmenter);
    tb_tcp_streams_free(finder->streams);
    g_hash_table_unref(finder->known);
    g_free(finder);
}

void tb_export_finder_add(struct tb_export_finder *finder, const struct tb_frame *frame,
                          struct tb_place place)
{
    struct tb_datagram datagram;
    finder->name = place.name;
    finder->time_us = frame->time_us;
    if (!tb_decode_payload(frame, tb_reader_decoding(finder->reader)->tunnel_ports, &datagram))
        return;
    if (datagram.tcp) {
        struct tb_origin origin = origin_of(&datagram);
        tb_tcp_streams_add(finder->streams, &datagram, &origin, goes_to_usual_port(&datagram),
                           place, frame->time_us);
    } else {
        tb_defragment(finder->defragmenter, &datagram, place.frame, frame->time_us);
    }
}
