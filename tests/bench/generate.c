/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes a seeded capture for the benchmark to standard output, with 128 octets of each frame.
 *
 *   generate mix CONNECTIONS OPEN MEAN_PACKETS
 *   generate flood SYNS
 *   generate half-open CONNECTIONS      each a SYN and its SYN-ACK
 *   generate established CONNECTIONS    each a handshake and one exchange, and left open
 *
 * Prints the number of packets to standard error. */
#include "scripts.h"

#include "base/bytes.h"
#include "elements/bits.h"

#include <glib.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>

#define START_US INT64_C(1767225600000000)

enum {
    MIX_GAP_US = 10,
    BURST_US = 10000000, /* the length of every capture but the mix; less than any timeout */
    SNAPSHOT = 128,
    TLS_HEADER = 5,
    LEAST_PACKETS = 9,

    SYN = TB_TCP_SYN,
    ACK = TB_TCP_ACK,
    FIN = TB_TCP_FIN
};

struct connection {
    const struct protocol *protocol;
    const struct packet *script;
    unsigned step;
    uint32_t number;
    uint32_t sent;
    uint32_t length; /* in packets, give or take a script */
    uint32_t next[2];
    uint32_t timestamp[2]; /* the last that each side sent */
};

static void write_frame(int64_t time_us, const uint8_t *frame, uint32_t captured, uint32_t length)
{
    uint32_t header[] = {(uint32_t)(time_us / 1000000), (uint32_t)(time_us % 1000000), captured,
                         length};
    fwrite(header, sizeof header, 1, stdout);
    fwrite(frame, captured, 1, stdout);
}

static uint16_t checksum(const uint8_t *header)
{
    uint32_t sum = 0;
    for (unsigned at = 0; at < 20; at += 2)
        sum += tb_get16(header + at);
    sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t) ~(sum + (sum >> 16));
}

static void write_ip(uint8_t *ip, bool ipv6, const uint32_t host[2], uint32_t payload, uint16_t id)
{
    if (ipv6) {
        ip[0] = 0x60;
        tb_put16(ip + 4, (uint16_t)payload);
        tb_put16(ip + 6, 0x0640);
        for (unsigned end = 0; end < 2; end++) {
            tb_put32(ip + 8 + 16 * end, 0x20010db8);
            tb_put32(ip + 20 + 16 * end, host[end]);
        }
        return;
    }
    tb_put32(ip, 0x45000000 | (20 + payload));
    tb_put16(ip + 4, id);
    tb_put16(ip + 8, 0x4006);
    tb_put32(ip + 12, host[0]);
    tb_put32(ip + 16, host[1]);
    tb_put16(ip + 10, checksum(ip));
}

/* Those that Linux sends. Returns their size. */
static uint32_t write_options(uint8_t *options, int64_t time_us, struct connection *connection,
                              const struct packet *packet)
{
    static const uint8_t of_syn[20] = {2, 4, 5, 0xb4, 4, 2, 8, 10, [16] = 1, 3, 3, 7};
    static const uint8_t of_others[16] = {1, 1, 8, 10, [12] = 1, 1, 5, 10};
    unsigned side = packet->side;
    bool syn = packet->flags & SYN;
    memcpy(options, syn ? of_syn : of_others, syn ? sizeof of_syn : sizeof of_others);

    uint8_t *timestamps = options + (syn ? 8 : 4);
    uint32_t clock_offset = (2 * connection->number + side) * 40503u;
    connection->timestamp[side] = (uint32_t)(time_us / 1000) + clock_offset;
    tb_put32(timestamps, connection->timestamp[side]);
    tb_put32(timestamps + 4, connection->timestamp[side ^ 1]);
    if (!packet->sack)
        return syn ? 20 : 12;
    tb_put32(options + 16, connection->next[side ^ 1] - MSS);
    tb_put32(options + 20, connection->next[side ^ 1]);
    return 24;
}

/* Fills the first SNAPSHOT octets: noise, which a repeat of the segment has too, under the headers
 * of TLS's records or HTTP's first line. */
static void write_payload(uint8_t *payload, const struct packet *packet, uint32_t seq, bool tls)
{
    static const char lines[2][16] = {"GET / HTTP/1.1\r\n", "HTTP/1.1 200 OK\r"};
    for (uint32_t at = 0, noise = seq; at < SNAPSHOT; at += 4) {
        noise = (noise ^ noise >> 15) * 2654435761u + 1;
        tb_put32(payload + at, noise);
    }
    if (!tls) {
        if (packet->records[0].size == packet->size)
            memcpy(payload, lines[packet->side], sizeof lines[0]);
        return;
    }
    for (unsigned i = 0, at = 0; i < G_N_ELEMENTS(packet->records); i++) {
        const struct tls_record *record = &packet->records[i];
        if (!record->type)
            break;
        bool client_hello = record->message == 1 && record->size == packet->size;
        payload[at] = record->type;
        tb_put16(payload + at + 1, client_hello ? 0x0301 : 0x0303);
        tb_put16(payload + at + 3, (uint16_t)(record->size - TLS_HEADER));
        /* A handshake message's type and length. The next record overwrites what is too much. */
        if (record->message)
            tb_put32(payload + at + TLS_HEADER,
                     (uint32_t)record->message << 24 | (uint16_t)(record->size - TLS_HEADER - 4));
        at += record->size;
    }
}

/* Writes the next packet of the connection's script, and returns it. */
static const struct packet *write_packet(int64_t time_us, struct connection *connection, bool mix)
{
    const struct packet *packet = &connection->script[connection->step++];
    uint32_t number = connection->number, scattered = number * 2654435761u;
    uint32_t hosts[] = {0x0a000000 | (scattered & 0xffffff), 0xc6120001 + (mix ? number % 997 : 0)};
    uint16_t ports[] = {(uint16_t)(32768 + (scattered >> 17)), connection->protocol->port};
    unsigned side = packet->side;
    bool ipv6 = mix && number % 5 == 0;

    uint8_t frame[2 * SNAPSHOT] = {2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1};
    uint32_t before_tcp = 14 + (ipv6 ? 40 : 20);
    uint8_t *tcp = frame + before_tcp;
    uint32_t tcp_size = 20 + write_options(tcp + 20, time_us, connection, packet);
    uint32_t seq = connection->next[side] + (uint32_t)(packet->shift * MSS);
    uint32_t ack = connection->next[side ^ 1] - (packet->sack ? 2 * MSS : 0);
    tb_put16(frame + 12, ipv6 ? 0x86dd : 0x0800);
    write_ip(frame + 14, ipv6, (uint32_t[]){hosts[side], hosts[side ^ 1]}, tcp_size + packet->size,
             (uint16_t)connection->sent++);
    tb_put16(tcp, ports[side]);
    tb_put16(tcp + 2, ports[side ^ 1]);
    tb_put32(tcp + 4, seq);
    tb_put32(tcp + 8, packet->flags & ACK ? ack : 0);
    tb_put16(tcp + 12, (uint16_t)(tcp_size / 4 << 12 | packet->flags));
    tb_put16(tcp + 14, 64240);
    if (packet->size)
        write_payload(tcp + tcp_size, packet, seq, connection->protocol->tls);
    uint32_t length = before_tcp + tcp_size + packet->size;
    write_frame(time_us, frame, MIN(length, SNAPSHOT), length);
    if (packet->shift >= 0)
        connection->next[side] = seq + packet->size + !!(packet->flags & (SYN | FIN));
    return packet;
}

/* What follows the script that has just ended; NULL after the close. */
static const struct packet *next_script(const struct connection *connection, GRand *chance)
{
    const struct protocol *protocol = connection->protocol;
    if (connection->script == protocol->closing)
        return NULL;
    if (connection->script == handshake)
        return protocol->opening;
    if (connection->sent + 4 >= connection->length)
        return protocol->closing;
    uint32_t in_thousand = g_rand_int(chance) % 1000;
    if (in_thousand < 25)
        return in_thousand < 10   ? lost_beyond_the_tap
               : in_thousand < 20 ? lost_before_the_tap
                                  : reordered;
    return in_thousand < 350 ? protocol->exchange : more_data;
}

static struct connection new_connection(uint32_t number, GRand *chance)
{
    struct connection connection = {.protocol = &plain_http, .script = handshake, .number = number};
    connection.next[CLIENT] = g_rand_int(chance);
    connection.next[SERVER] = g_rand_int(chance);
    return connection;
}

/* Lengths are Pareto with shape 1.5. Two in three connections have TLS, and half of those HTTP/2.
 */
static struct connection new_in_mix(uint32_t number, uint32_t mean, GRand *chance)
{
    struct connection connection = new_connection(number, chance);
    static const struct protocol *const tls[] = {&tls12_http1, &tls13_http1, &tls13_http2,
                                                 &tls13_http2};
    if (number % 3)
        connection.protocol = tls[number % G_N_ELEMENTS(tls)];
    double extra =
        (mean - LEAST_PACKETS + 0.5) / 2 * (pow(1 - g_rand_double(chance), -1 / 1.5) - 1);
    connection.length = LEAST_PACKETS + (uint32_t)MIN(extra, 1e3 * mean);
    return connection;
}

/* Each packet is from an open connection chosen at random, the worst case for a cache. */
static uint64_t mix(uint32_t total, uint32_t open, uint32_t mean, GRand *chance)
{
    g_autofree struct connection *connections = g_new(struct connection, open);
    uint32_t started = 0;
    int64_t packets = 0;
    for (; started < open; started++)
        connections[started] = new_in_mix(started, mean, chance);
    while (open > 0) {
        struct connection *connection = &connections[g_rand_int(chance) % open];
        while (write_packet(START_US + packets++ * MIX_GAP_US, connection, true)->hurries)
            continue;
        if (connection->script[connection->step].flags)
            continue;
        connection->script = next_script(connection, chance);
        connection->step = 0;
        if (!connection->script)
            *connection =
                started < total ? new_in_mix(started++, mean, chance) : connections[--open];
    }
    return (uint64_t)packets;
}

/* Connections to one service that each stop after their first `length` packets. */
static uint64_t burst(uint32_t total, unsigned length, GRand *chance)
{
    int64_t packets = 0, all = (int64_t)total * length;
    for (uint32_t number = 0; number < total; number++) {
        struct connection connection = new_connection(number, chance);
        while (connection.sent < length) {
            if (!connection.script[connection.step].flags) {
                connection.script = plain_http.opening;
                connection.step = 0;
            }
            write_packet(START_US + packets++ * BURST_US / all, &connection, false);
        }
    }
    return (uint64_t)packets;
}

/* The packets in each connection of that burst; 0 if there is none of that name. */
static unsigned burst_length(const char *name)
{
    if (strcmp(name, "flood") == 0)
        return 1;
    if (strcmp(name, "half-open") == 0)
        return 2;
    return strcmp(name, "established") == 0 ? 6 : 0;
}

int main(int argc, char **argv)
{
    uint32_t number[3] = {0};
    for (int i = 2; i < MIN(argc, 5); i++)
        number[i - 2] = (uint32_t)g_ascii_strtoull(argv[i], NULL, 10);
    bool is_mix = argc == 5 && strcmp(argv[1], "mix") == 0 && number[1] > 0 &&
                  number[1] <= number[0] && number[2] >= LEAST_PACKETS;
    if (!is_mix && !(argc == 3 && burst_length(argv[1]))) {
        fputs("Usage: generate mix CONNECTIONS OPEN MEAN_PACKETS\n"
              "       generate (flood | half-open | established) CONNECTIONS\n",
              stderr);
        return 2;
    }
    const struct {
        uint32_t magic;
        uint16_t version[2];
        uint32_t zone, accuracy, snaplen, link_type;
    } header = {0xa1b2c3d4, {2, 4}, 0, 0, SNAPSHOT, 1};
    fwrite(&header, sizeof header, 1, stdout);
    GRand *chance = g_rand_new_with_seed(1);
    uint64_t packets = is_mix ? mix(number[0], number[1], number[2], chance)
                              : burst(number[0], burst_length(argv[1]), chance);
    g_rand_free(chance);
    fprintf(stderr, "%" G_GUINT64_FORMAT "\n", packets);
    return fflush(stdout) != 0 || ferror(stdout);
}
