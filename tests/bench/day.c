/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes a seeded capture of a day's traffic, headers only, to standard output. See --help.
 *
 * It starts on 2026-03-02 at 00:00 UTC. Branch B, from 0 to 11, has its clients in 10.(20 +
 * B).0.0/23 and 2001:db8:(20 + B, in hex)::/48, and in VLAN 10 + B % 3. Service S, from 0, is on
 * server S / 3 and port 443, 8080 or 3306 by S % 3. Server N is 198.18.0.1 + N, and
 * 2001:db8:ffff::1 + N.
 *
 * All day long, branches and services differ in delay, the service's rank decides how busy it is,
 * a few attempts are refused, a little is lost, and the load is highest halfway through. */
#include "base/bytes.h"
#include "elements/bits.h"

#include <glib.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>

#define SECOND INT64_C(1000000)
#define START_US (1772409600 * SECOND)

enum {
    BRANCHES = 12,
    SEGMENT = 1400,
    CLIENT = 0,
    SERVER = 1
};

enum kind {
    REFUSED,
    INCOMPLETE,
    RESET,
    CLIENT_SIDE_LOSS,
    SERVER_SIDE_LOSS,
    SLOW_SERVER,
    SLOW_CLIENT_LEG,
    SLOW_SERVER_LEG,
    KINDS
};
static const char *const kind_names[KINDS] = {"refused",          "incomplete",       "reset",
                                              "client-side-loss", "server-side-loss", "slow-server",
                                              "slow-client-leg",  "slow-server-leg"};

enum scope {
    ALL,
    SERVICE,
    SERVER_HOST,
    BRANCH,
    VLAN,
    SCOPES
};
static const char *const scope_names[SCOPES] = {"all", "service", "server", "branch", "vlan"};

struct incident {
    size_t kind, scope;
    double number, from_minute, minutes, amount;
};

struct packet {
    int64_t time_us;
    uint32_t seq, ack;
    uint16_t size;
    uint8_t side, flags;
};

/* A connection is planned whole when it begins, and then waits for its packets' times. */
struct connection {
    uint32_t place[SCOPES];
    uint32_t host; /* the client, within its branch */
    uint16_t client_port;
    bool ipv6;
    uint32_t next[2];
    int64_t now_us;
    GArray *packets;
    unsigned written;
};

static int seed = 1, connections = 100000, services = 60;
static double hours = 24, ipv6_percent;
static GArray *incidents;
static GRand *dice;

static bool happens(double percent)
{
    return g_rand_double(dice) * 100 < percent;
}

static uint32_t below(uint32_t limit)
{
    return g_rand_int(dice) % limit;
}

static double exponential(double mean)
{
    return -mean * log(1 - g_rand_double(dice));
}

static double extra(const struct connection *connection, enum kind kind)
{
    double amount = 0, minute = (double)(connection->now_us - START_US) / (60.0 * SECOND);
    for (size_t i = 0; i < incidents->len; i++) {
        const struct incident *incident = &g_array_index(incidents, struct incident, i);
        if (incident->kind == kind && connection->place[incident->scope] == incident->number &&
            minute >= incident->from_minute && minute < incident->from_minute + incident->minutes)
            amount += incident->amount;
    }
    return amount;
}

static double round_trip_us(const struct connection *connection, unsigned side)
{
    double least = side == CLIENT ? 3000 + 2500 * connection->place[BRANCH]
                                  : 300 + connection->place[SERVER_HOST] * 7919 % 4000;
    return least + exponential(least / 10) +
           1000 * extra(connection, side == CLIENT ? SLOW_CLIENT_LEG : SLOW_SERVER_LEG);
}

static struct packet *emit(struct connection *connection, double after_us, uint8_t side,
                           uint8_t flags, uint16_t size)
{
    connection->now_us += (int64_t)after_us;
    struct packet packet = {connection->now_us,
                            connection->next[side],
                            flags & TB_TCP_ACK ? connection->next[!side] : 0,
                            size,
                            side,
                            flags};
    connection->next[side] += flags & (TB_TCP_SYN | TB_TCP_FIN) ? 1u : size;
    g_array_append_val(connection->packets, packet);
    return &g_array_index(connection->packets, struct packet, connection->packets->len - 1);
}

static struct packet *reply(struct connection *connection, uint8_t side, uint8_t flags)
{
    return emit(connection, round_trip_us(connection, side), side, flags | TB_TCP_ACK, 0);
}

/* If a segment of the answer is lost, it is the first. */
static void exchange(struct connection *connection, double pause_us)
{
    emit(connection, pause_us, CLIENT, TB_TCP_PSH | TB_TCP_ACK, (uint16_t)(100 + below(500)));
    reply(connection, SERVER, 0);
    double work_us = 1500 + connection->place[SERVICE] * 104729 % 15000;
    connection->now_us +=
        (int64_t)(work_us / 2 + exponential(work_us / 2) + 1000 * extra(connection, SLOW_SERVER));

    uint32_t segments = 2 + below(3), first = connection->next[SERVER];
    bool unseen = happens(segments * (0.03 + extra(connection, SERVER_SIDE_LOSS)));
    bool lost = unseen || happens(segments * (0.08 + extra(connection, CLIENT_SIDE_LOSS)));
    connection->next[SERVER] += unseen ? SEGMENT : 0;
    for (uint32_t i = unseen; i < segments; i++)
        emit(connection, 15, SERVER, i + 1 < segments ? TB_TCP_ACK : TB_TCP_PSH | TB_TCP_ACK,
             SEGMENT);
    if (lost) {
        reply(connection, CLIENT, 0)->ack = first;
        struct packet *repeat = reply(connection, SERVER, 0);
        repeat->seq = first;
        repeat->size = SEGMENT;
    }
    reply(connection, CLIENT, 0);
}

static void plan(struct connection *connection)
{
    uint32_t first = emit(connection, 0, CLIENT, TB_TCP_SYN, 0)->seq;
    if (happens(extra(connection, INCOMPLETE))) {
        emit(connection, SECOND, CLIENT, TB_TCP_SYN, 0)->seq = first;
        emit(connection, 2 * SECOND, CLIENT, TB_TCP_SYN, 0)->seq = first;
        return;
    }
    if (happens(0.3 + extra(connection, REFUSED))) {
        reply(connection, SERVER, TB_TCP_RST);
        return;
    }
    reply(connection, SERVER, TB_TCP_SYN);
    reply(connection, CLIENT, 0);
    exchange(connection, 200);
    for (uint32_t more = happens(2) ? 3 + below(20) : 0; more > 0; more--)
        exchange(connection, g_rand_double(dice) * 45 * SECOND);
    if (happens(0.2 + extra(connection, RESET))) {
        reply(connection, SERVER, TB_TCP_RST);
        return;
    }
    emit(connection, 500, CLIENT, TB_TCP_FIN | TB_TCP_ACK, 0);
    reply(connection, SERVER, TB_TCP_FIN);
    reply(connection, CLIENT, 0);
}

static struct connection *new_connection(int64_t now_us)
{
    struct connection *connection = g_new0(struct connection, 1);
    uint32_t *place = connection->place;
    place[SERVICE] = (uint32_t)exp(g_rand_double(dice) * log(services + 1)) - 1;
    place[SERVER_HOST] = place[SERVICE] / 3;
    place[BRANCH] = below(BRANCHES);
    place[VLAN] = 10 + place[BRANCH] % 3;
    connection->host = 1 + below(400);
    connection->client_port = (uint16_t)(33000 + below(27000));
    connection->ipv6 = happens(ipv6_percent);
    connection->next[CLIENT] = g_rand_int(dice);
    connection->next[SERVER] = g_rand_int(dice);
    connection->now_us = now_us;
    connection->packets = g_array_sized_new(false, false, sizeof(struct packet), 16);
    plan(connection);
    return connection;
}

/* Returns the header's size. Its checksum is left at 0, as an offloading sender's is. */
static uint32_t put_ip(uint8_t *ip, const struct connection *connection,
                       const struct packet *packet)
{
    uint32_t branch = 20 + connection->place[BRANCH], server = 1 + connection->place[SERVER_HOST];
    size_t client_end = packet->side == SERVER, server_end = !client_end;
    if (connection->ipv6) {
        ip[0] = 0x60;
        tb_put16(ip + 4, (uint16_t)(20 + packet->size));
        tb_put16(ip + 6, 0x0640);
        tb_put64(ip + 8 + 16 * client_end, UINT64_C(0x20010db800000000) | branch << 16);
        tb_put32(ip + 20 + 16 * client_end, connection->host);
        tb_put64(ip + 8 + 16 * server_end, UINT64_C(0x20010db8ffff0000));
        tb_put32(ip + 20 + 16 * server_end, server);
        return 40;
    }
    tb_put32(ip, 0x45000028u + packet->size);
    tb_put16(ip + 4, (uint16_t)(connection->client_port + connection->written));
    tb_put16(ip + 8, 0x4006);
    tb_put32(ip + 12 + 4 * client_end, 0x0a000000 | branch << 16 | connection->host);
    tb_put32(ip + 12 + 4 * server_end, 0xc6120000 + server);
    return 20;
}

static const struct packet *next_packet(const struct connection *connection)
{
    return &g_array_index(connection->packets, struct packet, connection->written);
}

static void write_next_packet(struct connection *connection)
{
    static const uint16_t ports[] = {443, 8080, 3306};
    const struct packet *packet = next_packet(connection);
    uint8_t frame[80] = {[12] = 0x81};
    tb_put16(frame + 14, (uint16_t)connection->place[VLAN]);
    tb_put16(frame + 16, connection->ipv6 ? 0x86dd : 0x0800);
    uint8_t *tcp = frame + 18 + put_ip(frame + 18, connection, packet);
    tb_put16(tcp + (packet->side == CLIENT ? 0 : 2), connection->client_port);
    tb_put16(tcp + (packet->side == CLIENT ? 2 : 0), ports[connection->place[SERVICE] % 3]);
    tb_put32(tcp + 4, packet->seq);
    tb_put32(tcp + 8, packet->ack);
    tb_put32(tcp + 12, 0x5000ffff | (uint32_t)packet->flags << 16);
    uint32_t size = (uint32_t)(tcp + 20 - frame);
    uint32_t header[] = {(uint32_t)(packet->time_us / SECOND), (uint32_t)(packet->time_us % SECOND),
                         size, size + packet->size};
    fwrite_unlocked(header, sizeof header, 1, stdout);
    fwrite_unlocked(frame, size, 1, stdout);
    connection->written++;
}

/* `open` is sorted, with the connection whose packet is due first at its end. */
static void schedule(GPtrArray *open, struct connection *connection)
{
    guint place = open->len;
    while (place > 0 &&
           next_packet(open->pdata[place - 1])->time_us <= next_packet(connection)->time_us)
        place--;
    g_ptr_array_insert(open, (gint)place, connection);
}

static void write_packets_before(GPtrArray *open, int64_t time_us)
{
    while (open->len > 0 && next_packet(open->pdata[open->len - 1])->time_us < time_us) {
        struct connection *connection = g_ptr_array_steal_index(open, open->len - 1);
        write_next_packet(connection);
        if (connection->written < connection->packets->len) {
            schedule(open, connection);
        } else {
            g_array_unref(connection->packets);
            g_free(connection);
        }
    }
}

static size_t index_of(const char *const *names, size_t count, const char *name)
{
    size_t index = 0;
    while (index < count && strcmp(names[index], name) != 0)
        index++;
    return index;
}

static bool add_incident(const char *text)
{
    g_auto(GStrv) parts = g_strsplit(text, ",", 0);
    double numbers[4];
    if (g_strv_length(parts) != 2 + G_N_ELEMENTS(numbers))
        return false;
    for (size_t i = 0; i < G_N_ELEMENTS(numbers); i++) {
        char *end;
        numbers[i] = g_ascii_strtod(parts[2 + i], &end);
        if (*end || end == parts[2 + i] || numbers[i] < 0)
            return false;
    }
    struct incident incident = {index_of(kind_names, KINDS, parts[0]),
                                index_of(scope_names, SCOPES, parts[1]),
                                numbers[0],
                                numbers[1],
                                numbers[2],
                                numbers[3]};
    g_array_append_val(incidents, incident);
    return incident.kind < KINDS && incident.scope < SCOPES;
}

static bool parse(int argc, char **argv)
{
    const GOptionEntry entries[] = {
        {"seed", 0, 0, G_OPTION_ARG_INT, &seed, "Default 1", "N"},
        {"connections", 0, 0, G_OPTION_ARG_INT, &connections, "About; default 100000", "N"},
        {"services", 0, 0, G_OPTION_ARG_INT, &services, "Default 60", "N"},
        {"hours", 0, 0, G_OPTION_ARG_DOUBLE, &hours, "Default 24", "N"},
        {"ipv6", 0, 0, G_OPTION_ARG_DOUBLE, &ipv6_percent, "Default 0", "PERCENT"},
        {0}};
    g_autoptr(GOptionContext) options =
        g_option_context_new("[KIND,SCOPE,NUMBER,FROM_MINUTE,MINUTES,AMOUNT]...");
    g_option_context_set_summary(
        options,
        "Each argument hides an incident. SCOPE is service, server, branch, vlan or all (0).\n"
        "AMOUNT is percent for refused, incomplete, reset, client-side-loss and\n"
        "server-side-loss, and ms for slow-server, slow-client-leg and slow-server-leg.");
    g_option_context_add_main_entries(options, entries, NULL);
    bool understood = g_option_context_parse(options, &argc, &argv, NULL);
    for (int i = 1; i < argc; i++)
        understood = understood && add_incident(argv[i]);
    return understood && connections > 0 && services > 0 && hours > 0;
}

int main(int argc, char **argv)
{
    static char buffer[1 << 16];
    incidents = g_array_new(false, false, sizeof(struct incident));
    if (!parse(argc, argv)) {
        fputs("day: an argument is wrong; see --help\n", stderr);
        return 2;
    }
    dice = g_rand_new_with_seed((guint32)seed);
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    fwrite((const uint32_t[]){0xa1b2c3d4, 4 << 16 | 2, 0, 0, 128, 1}, 24, 1, stdout);

    g_autoptr(GPtrArray) open = g_ptr_array_new();
    double length_us = hours * 3600 * SECOND;
    for (int64_t at_us = 0; (double)at_us < length_us;) {
        write_packets_before(open, START_US + at_us);
        schedule(open, new_connection(START_US + at_us));
        double load = 1 - 0.5 * cos(2 * G_PI * (double)at_us / length_us);
        at_us += (int64_t)ceil(exponential(length_us / connections / load));
    }
    write_packets_before(open, INT64_MAX);
    return fflush(stdout) != 0 || ferror(stdout);
}
