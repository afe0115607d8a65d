/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The small entry of a half-open connection, and the memory of servers. */
#include "wire.h"

#include "meter/servers.h"

static struct packet random_packet(GRand *chance)
{
    static const struct packet choices[] = {
        {.flags = SYN, .seq = 100},
        {.flags = SYN | ECE | CWR,
         .seq = 100,
         .options = "020405b4 01030307 0101080a 00000009 00000000"},
        {.back = true, .flags = SYN | ACK, .seq = 500, .ack = 101},
        {.back = true, .flags = SYN | ACK | ECE, .seq = 500, .ack = 101, .options = "02040500"},
        /* From here on they are rarer. */
        {.flags = SYN, .seq = 100, .size = 5},
        {.flags = SYN, .seq = 100, .options = "0103031f 1e020101"},
        {.flags = SYN, .seq = 7},
        {.back = true, .flags = SYN | ACK, .seq = 900, .ack = 101},
        {.back = true, .flags = SYN | ACK, .seq = 500, .ack = 300},
        {.back = true, .flags = RST | ACK, .ack = 101},
        {.flags = ACK, .seq = 101, .ack = 501},
        {.flags = ACK, .seq = 101, .ack = 501, .size = 9},
    };
    int count = g_rand_int_range(chance, 0, 4) ? 4 : (int)G_N_ELEMENTS(choices);
    struct packet packet = choices[g_rand_int_range(chance, 0, count)];
    packet.ident = (uint16_t)g_rand_int_range(chance, 0, 8);
    packet.port = (uint16_t)g_rand_int_range(chance, 40000, 40002);
    packet.vlan = 5;
    return packet;
}

/* A CE mark needs the loss state, and so keeps a connection out of the small entry. */
static void the_small_entry_changes_no_record(void **state)
{
    (void)state;
    static const int64_t gaps_us[] = {0, 1, 700, 20000, 1000000, 1000000, 25000000, -300};
    GRand *chance = g_rand_new_with_seed(1);
    struct wire *plain = wire_new("active-timeout: 60"), *marked = wire_new("active-timeout: 60");
    for (unsigned i = 0; i < 20000; i++) {
        struct packet packet = random_packet(chance);
        wire_send(plain, packet);
        packet.ecn = 3;
        wire_send(marked, packet);
        assert_memory_equal(&plain->state.marks, &marked->state.marks,
                            offsetof(struct tb_marks, is_copy));
        int64_t gap_us =
            i % 40 ? gaps_us[g_rand_int(chance) % G_N_ELEMENTS(gaps_us)] : SECONDS(400);
        wire_wait(plain, gap_us);
        wire_wait(marked, gap_us);
    }
    tb_meter_flush(marked->meter);
    wire_finish(plain, marked->records->len);
    assert_true(plain->records->len > 1000);
    for (unsigned i = 0; i < plain->records->len; i++) {
        struct tb_record *expected = &g_array_index(marked->records, struct tb_record, i);
        memset(expected->value[TB_CE_PACKETS], 0, sizeof expected->value[0]);
        assert_memory_equal(&g_array_index(plain->records, struct tb_record, i), expected,
                            offsetof(struct tb_record, has_samples));
    }
    wire_free(plain);
    wire_free(marked);
    g_rand_free(chance);
}

/* By its port alone, each of these servers would be taken for the client. */
static struct tb_key key_of(uint32_t server)
{
    return (struct tb_key){.address = {{1}, {(uint64_t)server << 32}}, .port = {40000, 50007}};
}

static void remember(struct tb_servers *servers, uint32_t first, uint32_t count,
                     enum tb_server_rank rank)
{
    struct tb_connection connection = {0};
    for (uint32_t server = first; server < first + count; server++) {
        connection.key = key_of(server);
        tb_servers_remember(servers, &connection, rank, START_US);
    }
}

static unsigned count_known(struct tb_servers *servers, uint32_t first, uint32_t count,
                            int64_t later_us)
{
    unsigned known = 0;
    for (uint32_t server = first; server < first + count; server++) {
        struct tb_segment segment = {.key = key_of(server), .flags = ACK};
        known += tb_servers_choose_client(servers, &segment, START_US + later_us) == 0;
    }
    return known;
}

static void no_scan_flushes_the_servers_or_shuts_new_ones_out(void **state)
{
    (void)state;
    g_autofree struct tb_servers *servers = g_new0(struct tb_servers, 1);
    for (uint64_t i = 0; i < G_N_ELEMENTS(servers->secret.word); i++)
        servers->secret.word[i] = tb_hash_add(i, 1000);
    assert_int_equal(count_known(servers, 1, 1000, 0), 0);
    remember(servers, 1, 1000, TB_SERVER_SERVED);
    remember(servers, 10000, 300000, TB_SERVER_ANSWERED);
    remember(servers, 10000, 300000, TB_SERVER_SERVED); /* a scan that reads banners */
    assert_int_equal(count_known(servers, 1, 1000, SECONDS(23 * 3600)), 1000);
    assert_int_equal(count_known(servers, 1, 1000, SECONDS(25 * 3600)), 0);

    remember(servers, 5000, 1, TB_SERVER_SERVED);
    remember(servers, 5000, 1, TB_SERVER_SERVED);
    remember(servers, 400000, 300000, TB_SERVER_SERVED);
    assert_int_equal(count_known(servers, 5000, 1, 0), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_small_entry_changes_no_record),
        cmocka_unit_test(no_scan_flushes_the_servers_or_shuts_new_ones_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
