/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "locate.h"

#include "base/bytes.h"
#include "reader/wire/framing.h"

#include <string.h>

enum {
    UDP_HEADER = 8,
    UDP_LENGTH_AT = 4,
    TCP_HEADER = 20,
    TCP_OFFSET_AT = 12
};

static int cflow, icmp, icmpv6;

/* The captured octets of a data source. */
struct source {
    tvbuff_t *tvb;
    const uint8_t *bytes;
    size_t length;
};

void locate_init(void)
{
    cflow = proto_get_id_by_filter_name("cflow");
    icmp = proto_get_id_by_filter_name("icmp");
    icmpv6 = proto_get_id_by_filter_name("icmpv6");
}

/* This is all that a frame without flows costs. What an ICMP error quotes is a cut copy of an
 * earlier message, and does not count. */
static bool has_cflow(const packet_info *pinfo)
{
    for (wmem_list_frame_t *at = wmem_list_head(pinfo->layers); at; at = wmem_list_frame_next(at)) {
        int protocol = GPOINTER_TO_INT(wmem_list_frame_data(at));
        if (protocol == cflow || protocol == icmp || protocol == icmpv6)
            return protocol == cflow;
    }
    return false;
}

static struct source source_of(const GSList *link)
{
    tvbuff_t *tvb = get_data_source_tvb(link->data);
    size_t length = tvb_captured_length(tvb);
    return (struct source){tvb, length ? tvb_get_ptr(tvb, 0, -1) : (const uint8_t *)"", length};
}

static void add(wmem_array_t *found, const struct source *source, size_t start, size_t length,
                bool cut)
{
    struct located export = {source->tvb, (int)start, (int)length, cut};
    wmem_array_append_one(found, export);
}

static bool begins_export(const struct source *source, size_t at)
{
    uint16_t version = at + 2 <= source->length ? tb_get16(source->bytes + at) : 0;
    return tb_is_export_version(version) || version == TB_V5_VERSION;
}

/* The next place from `at` that has the frame's two ports and room for a header; else SIZE_MAX. */
static size_t find_ports(const packet_info *pinfo, const struct source *source, size_t at,
                         size_t header)
{
    uint8_t ports[4];
    tb_put32(ports, pinfo->srcport << 16 | pinfo->destport);
    const uint8_t *found =
        at < source->length ? memmem(source->bytes + at, source->length - at, ports, 4) : NULL;
    at = found ? (size_t)(found - source->bytes) : SIZE_MAX;
    return found && at + header <= source->length ? at : SIZE_MAX;
}

static bool find_datagram(const packet_info *pinfo, const struct source *source,
                          wmem_array_t *found)
{
    for (size_t at = 0; (at = find_ports(pinfo, source, at, UDP_HEADER)) != SIZE_MAX; at++) {
        size_t stated = tb_get16(source->bytes + at + UDP_LENGTH_AT), room = source->length - at;
        if (stated == 0) /* a jumbogram */
            stated = room;
        if (stated > UDP_HEADER && begins_export(source, at + UDP_HEADER)) {
            add(found, source, at + UDP_HEADER, MIN(stated, room) - UDP_HEADER, stated > room);
            return true;
        }
    }
    return false;
}

/* Adds the whole messages from `at` on. Where one is `expected`, its header is believed, so that
 * damage inside it gets reported. Anywhere else, only a message whose sets add up is taken. */
static void find_messages(const struct source *source, size_t at, bool expected, bool snapped,
                          wmem_array_t *found)
{
    while (at + TB_IPFIX_HEADER <= source->length) {
        const uint8_t *header = source->bytes + at;
        size_t room = source->length - at, length = tb_get16(header + TB_IPFIX_LENGTH_AT);
        if (!expected || tb_get16(header) != TB_IPFIX_VERSION || length < TB_IPFIX_HEADER)
            length = tb_sound_message(header, room);
        if (length > 0 && (length <= room || snapped))
            add(found, source, at, MIN(length, room), length > room);
        expected = length > 0;
        at += MAX(length, 1);
    }
}

/* How many octets from `at` on went into a message that TCP put together. */
static size_t reassembled_part(const struct source *segment, size_t at, const struct source *whole)
{
    const uint8_t *payload = segment->bytes + at;
    size_t length = segment->length - at;
    if (length <= whole->length && memmem(whole->bytes, whole->length, payload, length))
        return length;
    /* Equal octets can make the overlap look longer, so the next header must follow it. */
    size_t part = MIN(length, whole->length);
    while (part > 0 && !(memcmp(whole->bytes + whole->length - part, payload, part) == 0 &&
                         (part + 2 > length || begins_export(segment, at + part))))
        part--;
    return part;
}

/* The sources after the one with the segment hold what TCP reassembled, or TLS decrypted. */
static bool find_stream(const packet_info *pinfo, const GSList *link, wmem_array_t *found)
{
    struct source segment = source_of(link);
    size_t at = find_ports(pinfo, &segment, 0, TCP_HEADER);
    if (at == SIZE_MAX)
        return false;
    at = MIN(at + (size_t)(segment.bytes[at + TCP_OFFSET_AT] >> 4) * 4, segment.length);
    for (link = link->next; link; link = link->next) {
        struct source whole = source_of(link);
        if (begins_export(&whole, 0)) {
            find_messages(&whole, 0, true, false, found);
            at += reassembled_part(&segment, at, &whole);
        }
    }
    find_messages(&segment, at, true, tvb_reported_length(segment.tvb) > segment.length, found);
    return true;
}

/* The last data source with the transport header comes first, because the fragment that completes
 * a packet may have that header too. */
static bool find_after_header(const packet_info *pinfo, wmem_array_t *found)
{
    for (unsigned i = g_slist_length(pinfo->data_src); i-- > 0;) {
        const GSList *link = g_slist_nth(pinfo->data_src, i);
        struct source source = source_of(link);
        if (pinfo->ptype == PT_UDP && find_datagram(pinfo, &source, found))
            return true;
        /* A message may report on the very connection that carries it. */
        if (pinfo->ptype == PT_TCP && !(i > 0 && tb_sound_message(source.bytes, source.length)) &&
            find_stream(pinfo, link, found))
            return true;
    }
    return false;
}

wmem_array_t *locate_exports(packet_info *pinfo)
{
    if (!has_cflow(pinfo))
        return NULL;
    wmem_array_t *found = wmem_array_new(pinfo->pool, sizeof(struct located));
    if (find_after_header(pinfo, found))
        return found;
    /* An IPFIX file, SCTP's chunks, or an exported PDU. */
    for (const GSList *link = pinfo->data_src; link; link = link->next) {
        struct source source = source_of(link);
        find_messages(&source, 0, pinfo->ptype == PT_NONE, pinfo->ptype == PT_NONE, found);
    }
    return found;
}
