/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "wireshark/datagrams.h"

#include "base/bytes.h"

#include <glib.h>
#include <netinet/in.h>

/* The blocks are in network byte order, which the section's header announces. */
enum {
    BLOCK_SECTION = 0x0a0d0d0a,
    BLOCK_INTERFACE = 1,
    BLOCK_PACKET = 6,
    BYTE_ORDER_MAGIC = 0x1a2b3c4d,
    LINKTYPE_RAW = 101,
    PACKET_HEADER = 28,
    IPV4_HEADER = 20,
    IPV6_HEADER = 40,
    UDP_HEADER = 8,
    HOP_LIMIT = 64
};

/* The end of 2105. Wireshark shows no later time on every platform. */
#define LATEST_MS (UINT64_C(4291747199) * 1000)

static uint8_t *put_words(uint8_t *at, const uint32_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++, at += 4)
        tb_put32(at, words[i]);
    return at;
}

void write_capture_header(FILE *file)
{
    /* clang-format off */
    const uint32_t words[] = {
        /* Version 1.0, and a section of unknown length. */
        BLOCK_SECTION, 28, BYTE_ORDER_MAGIC, 1 << 16, UINT32_MAX, UINT32_MAX, 28,
        BLOCK_INTERFACE, 20, LINKTYPE_RAW << 16, 1 << 18 /* snapshot length */, 20};
    /* clang-format on */
    uint8_t header[sizeof words];
    put_words(header, words, G_N_ELEMENTS(words));
    fwrite(header, 1, sizeof header, file);
}

/* The Internet checksum (RFC 1071) is the complement of this, folded. */
static uint64_t sum_of(const uint8_t *bytes, size_t length)
{
    uint64_t sum = length % 2 ? (uint64_t)bytes[length - 1] << 8 : 0;
    for (size_t at = 0; at + 1 < length; at += 2)
        sum += tb_get16(bytes + at);
    return sum;
}

static uint16_t checksum(uint64_t sum)
{
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return sum == 0xffff ? 0xffff : (uint16_t)~sum;
}

/* Into zeroed memory. Returns the headers' length. */
static size_t put_headers(uint8_t *ip, const struct tb_origin *origin, const uint8_t *payload,
                          size_t length)
{
    bool ipv6 = origin->ip_version == 6;
    uint16_t udp_length = (uint16_t)(UDP_HEADER + length);
    size_t address_size = ipv6 ? 16 : 4;
    uint8_t *udp = ip + (ipv6 ? IPV6_HEADER : IPV4_HEADER), *addresses = udp - 2 * address_size;
    memcpy(addresses, origin->address[0], address_size);
    memcpy(addresses + address_size, origin->address[1], address_size);
    tb_put16(udp, origin->port[0]);
    tb_put16(udp + 2, origin->port[1]);
    tb_put16(udp + 4, udp_length);
    if (ipv6) { /* where UDP's checksum is not optional */
        ip[0] = 0x60;
        tb_put16(ip + 4, udp_length);
        ip[6] = IPPROTO_UDP;
        ip[7] = HOP_LIMIT;
        tb_put16(udp + 6, checksum(sum_of(addresses, 2 * address_size + UDP_HEADER) + IPPROTO_UDP +
                                   udp_length + sum_of(payload, length)));
    } else {
        ip[0] = 0x45;
        tb_put16(ip + 2, (uint16_t)(IPV4_HEADER + udp_length));
        ip[8] = HOP_LIMIT;
        ip[9] = IPPROTO_UDP;
        tb_put16(ip + 10, checksum(sum_of(ip, IPV4_HEADER)));
    }
    return (size_t)(udp + UDP_HEADER - ip);
}

void write_datagram(FILE *file, const struct tb_origin *origin, uint64_t time_ms,
                    const uint8_t *payload, size_t length)
{
    uint8_t head[PACKET_HEADER + IPV6_HEADER + UDP_HEADER] = {0}, tail[8] = {0};
    size_t headers = put_headers(head + PACKET_HEADER, origin, payload, length);
    uint32_t frame = (uint32_t)(headers + length), padding = -frame % 4;
    uint32_t block = PACKET_HEADER + frame + padding + 4;
    uint64_t time_us = MIN(time_ms, LATEST_MS) * 1000;
    const uint32_t words[] = {
        BLOCK_PACKET, block, 0 /* interface */, (uint32_t)(time_us >> 32), (uint32_t)time_us,
        frame,        frame};
    put_words(head, words, G_N_ELEMENTS(words));
    tb_put32(tail + padding, block);
    fwrite(head, 1, PACKET_HEADER + headers, file);
    fwrite(payload, 1, length, file);
    fwrite(tail, 1, padding + 4, file);
}
