/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whatever segments come, the records make sense and one connection leaves nothing to the next. */
#include "wire.h"

#include "elements/outcome.h"

enum {
    SEGMENTS = 60000
};

static uint32_t random_number(GRand *chance, uint32_t around)
{
    static const int32_t shifts[] = {0,    0,   0,   0,    0,     0,         -1,         1,
                                     -100, 100, 300, -300, 70000, 900000000, -900000000, INT32_MAX};
    return around + (uint32_t)shifts[g_rand_int(chance) % G_N_ELEMENTS(shifts)];
}

static void send_chaos(struct wire *wire)
{
    static const uint16_t flags[] = {SYN, SYN | ACK, FIN | ACK, RST, RST | ACK, SYN | FIN, 0};
    static const uint16_t sizes[] = {0, 0, 1, 100, 100, 1400};
    static const char *const options[] = {NULL, NULL, "0101080a 00000005 00000005",
                                          "0101080a 00000006 00000006",
                                          "0101050a 00000001 00000002"};
    GRand *chance = g_rand_new_with_seed(1);
    uint32_t next[2] = {UINT32_MAX - 5000, 77};
    for (unsigned i = 0; i < SEGMENTS; i++) {
        unsigned side = g_rand_int(chance) % 2,
                 kind = g_rand_int(chance) % (i / 2000 % 2 ? 10 : 300);
        struct packet packet = {.back = side,
                                .flags = kind < G_N_ELEMENTS(flags) ? flags[kind] : ACK,
                                .seq = random_number(chance, next[side]),
                                .ack = random_number(chance, next[!side]),
                                .size = sizes[g_rand_int(chance) % G_N_ELEMENTS(sizes)],
                                .ident = (uint16_t)(g_rand_int(chance) % 4),
                                .options = options[g_rand_int(chance) % G_N_ELEMENTS(options)]};
        if (packet.seq - next[side] < 1000 || i % 97 == 0)
            next[side] = packet.seq + packet.size;
        wire_send(wire, packet);
        wire_wait(wire, i % 500 ? g_rand_int_range(chance, -100, 20000) : SECONDS(400));
    }
    g_rand_free(chance);
}

static void check_record(const struct tb_record *record)
{
    const uint64_t(*value)[2] = record->value;
    assert_in_range(value[TB_OUTCOME][0], TB_OUTCOME_CONNECTING, TB_OUTCOME_STRAY);
    assert_null(tb_tracking_contradiction(value[TB_TRACKING_BITS][0], &(unsigned){0}));
    assert_true(value[TB_RESPONSE_AVERAGE][0] <= value[TB_RESPONSE_MAXIMUM][0]);
    for (unsigned side = 0; side < 2; side++) {
        const uint64_t(*leg)[2] = &value[side ? TB_SERVER_RTT_MINIMUM : TB_CLIENT_RTT_MINIMUM];
        if (leg[3][0])
            assert_in_range(leg[1][0], leg[0][0], leg[2][0]);
        assert_in_range(value[TB_OUT_OF_ORDER][side],
                        value[TB_RETRANSMITS][side] + value[TB_REPAIRS][side],
                        value[TB_PACKETS][side]);
        assert_in_range(record->start_ms[side], value[TB_FLOW_START_MS][0], record->end_ms[side]);
        assert_true(record->end_ms[side] <= value[TB_FLOW_END_MS][0]);
    }
}

static void random_segments_give_sound_records(void **state)
{
    (void)state;
    struct wire *wire = wire_new("active-timeout: 1\nlinger: 0.2\nmax-connections: 1");
    send_chaos(wire);
    wire_wait(wire, SECONDS(1000));
    uint64_t packets = 0, repairs = 0;
    unsigned records = wire->records->len;
    for (unsigned i = 0; i < records; i++) {
        check_record(&g_array_index(wire->records, struct tb_record, i));
        packets += wire_value(wire, i, TB_PACKETS) + wire_reverse(wire, i, TB_PACKETS);
        repairs += wire_value(wire, i, TB_REPAIRS);
    }
    assert_int_equal(packets, SEGMENTS);
    assert_true(repairs > 100);

    /* The table has room for one loss state, so this needs the last one to have been given back. */
    wire_handshake(wire, 1);
    TO_SERVER(wire, .flags = ACK, .seq = 101, .ack = 501, .port = 1, .zero_window = true);
    wire_handshake(wire, 2);
    wire_finish(wire, records + 2);
    assert_int_equal(wire_value(wire, records, TB_ZERO_WINDOWS), 1);
    assert_int_equal(wire_value(wire, records + 1, TB_ZERO_WINDOWS), 0);
    wire_free(wire);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(random_segments_give_sound_records)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
