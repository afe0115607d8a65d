/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Timers, the full table, fragments, dedup, VLAN keys and sampling. */
#include "wire.h"

static void assert_ending(const struct wire *wire, unsigned record, unsigned bits, unsigned reason)
{
    assert_int_equal(wire_value(wire, record, TB_TRACKING_BITS), bits);
    assert_int_equal(wire_value(wire, record, TB_FLOW_END_REASON), reason);
}

/* A timer has run out only when the clock is past it. */
static void assert_record_after(struct wire *wire, int64_t microseconds)
{
    unsigned before = wire->records->len;
    wire_wait(wire, microseconds);
    assert_int_equal(wire->records->len, before);
    wire_wait(wire, 1);
    assert_int_equal(wire->records->len, before + 1);
}

static void each_timer_runs_from_its_own_event(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    TO_SERVER(wire, .flags = SYN);
    wire_wait(wire, SECONDS(30));
    TO_SERVER(wire, .flags = SYN);
    assert_record_after(wire, SECONDS(40));
    assert_ending(wire, 0, 32864, TB_END_IDLE);

    wire_handshake(wire, 0);
    assert_record_after(wire, SECONDS(300));
    assert_ending(wire, 1, 57440, TB_END_IDLE);

    wire_handshake(wire, 0);
    TO_CLIENT(wire, .flags = RST);
    wire_wait(wire, SECONDS(9));
    TO_SERVER(wire, .flags = ACK);
    assert_record_after(wire, SECONDS(1));
    assert_ending(wire, 2, 57680, TB_END_CLOSED);
    wire_free(wire);
}

static void a_timer_starts_at_the_clock_not_the_packet(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    wire_wait(wire, SECONDS(100));
    wire->now_us -= SECONDS(100);
    TO_SERVER(wire, .flags = SYN);
    assert_record_after(wire, SECONDS(140));
    assert_int_equal(wire_counter(wire, TB_LATE), 1);
    wire_free(wire);
}

static void periodic_reports_need_news(void **state)
{
    (void)state;
    struct wire *wire = wire_new("active-timeout: 60");
    wire_handshake(wire, 0);
    assert_record_after(wire, SECONDS(60) - 2000);
    assert_ending(wire, 0, 57472, TB_END_PERIODIC);

    wire_wait(wire, SECONDS(200));
    TO_SERVER(wire, .flags = ACK, .seq = 101);
    assert_int_equal(wire->records->len, 1);
    wire_wait(wire, 1); /* it has been due for long */
    assert_int_equal(wire_value(wire, 1, TB_PACKETS), 1);
    assert_int_equal(wire_value(wire, 1, TB_CONTROL_BITS), ACK);
    assert_int_equal(wire_value(wire, 1, TB_HANDSHAKE_RTT), 2000);
    assert_int_equal(wire_value(wire, 1, TB_FLOW_START_MS), (uint64_t)wire->now_us / 1000);

    TO_SERVER(wire, .flags = ACK, .seq = 101);
    wire_wait(wire, SECONDS(1000)); /* past both timers at once */
    wire_finish(wire, 4);
    assert_ending(wire, 2, 57472, TB_END_PERIODIC);
    assert_ending(wire, 3, 57440, TB_END_IDLE);
    assert_int_equal(wire_value(wire, 3, TB_PACKETS), 0);
    assert_int_equal(wire_value(wire, 3, TB_FLOW_ID), wire_value(wire, 0, TB_FLOW_ID));
    wire_free(wire);
}

static void a_lingering_connection_has_no_periodic_report(void **state)
{
    (void)state;
    struct wire *wire = wire_new("active-timeout: 1");
    wire_handshake(wire, 0);
    TO_CLIENT(wire, .flags = RST);
    assert_record_after(wire, SECONDS(10));
    wire_finish(wire, 1);
    wire_free(wire);
}

static void a_full_table_evicts_the_least_valuable(void **state)
{
    (void)state;
    struct wire *wire = wire_new("max-connections: 6");
    wire_handshake(wire, 1006);
    wire_handshake(wire, 1005);
    TO_SERVER(wire, .flags = ACK, .seq = 101, .port = 1006);
    TO_SERVER(wire, .flags = ACK, .port = 1004); /* picked up, one side only */
    TO_SERVER(wire, .flags = SYN, .port = 1003);
    TO_CLIENT(wire, .flags = ACK, .port = 1003); /* half-open */
    TO_SERVER(wire, .flags = SYN, .port = 1002);
    TO_SERVER(wire, .flags = RST, .port = 1001);
    for (uint16_t i = 0; i < 6; i++) {
        wire_handshake(wire, 2000 + i);
        assert_int_equal(wire_value(wire, i, TB_SOURCE_PORT), 1001 + i);
    }
    assert_ending(wire, 0, 0x0150, TB_END_CLOSED);
    assert_ending(wire, 1, 32768, TB_END_EVICTED);
    assert_ending(wire, 5, 57344, TB_END_EVICTED);
    assert_int_equal(wire_counter(wire, TB_EVICTIONS), 6);
    wire_free(wire);
}

static void the_table_finds_its_connections_as_it_grows_and_shrinks(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    for (unsigned round = 0; round < 2; round++) {
        for (uint16_t port = 1000; port < 41000; port++)
            TO_SERVER(wire, .flags = port % 100 ? SYN : ACK, .port = port);
        wire_wait(wire, SECONDS(50));
        assert_int_equal(wire_counter(wire, TB_TABLE_USED), 400);
    }
    assert_int_equal(wire_counter(wire, TB_CONNECTIONS), 400 + 2 * 39600);
    wire_finish(wire, 400 + 2 * 39600);
    assert_int_equal(wire_value(wire, wire->records->len - 1, TB_PACKETS), 2);
    wire_free(wire);
}

/* There the first connection keeps its place when it sends again, and holds up the others. */
static void in_a_large_table_no_segment_joins_what_has_timed_out(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    wire->now_us = (START_US + SECONDS(300)) / (1 << 22) * (1 << 22) + (1 << 22) - SECONDS(300);
    for (uint16_t port = 10000; port < 15000; port++) {
        TO_SERVER(wire, .flags = SYN, .seq = 100, .port = port);
        TO_SERVER(wire, .flags = ACK, .seq = 101, .port = port);
    }
    wire_wait(wire, SECONDS(2));
    TO_SERVER(wire, .flags = ACK, .seq = 101, .port = 10000);
    wire_wait(wire, SECONDS(299));
    assert_int_equal(wire->records->len, 0);
    TO_SERVER(wire, .flags = ACK, .seq = 101, .port = 10001);
    assert_ending(wire, 0, 32864, TB_END_IDLE);

    wire_finish(wire, 5001);
    unsigned idle = 0;
    for (unsigned record = 0; record < 5001; record++)
        idle += wire_value(wire, record, TB_FLOW_END_REASON) == TB_END_IDLE;
    assert_int_equal(idle, 4999);
    wire_free(wire);
}

static void later_fragments_add_only_traffic(void **state)
{
    (void)state;
    enum {
        MORE = 0x2000
    };
    struct wire *wire = wire_new("");
    TO_CLIENT(wire, .flags = RST, .size = 4, .ident = 7, .fragment = 6); /* ahead of the first */
    TO_CLIENT(wire, .flags = ACK, .size = 4, .ident = 7, .fragment = MORE);
    TO_CLIENT(wire, .flags = SYN, .size = 4, .ident = 7, .fragment = MORE | 3);
    TO_CLIENT(wire, .size = 4, .ident = 8, .fragment = 3);
    TO_SERVER(wire, .size = 4, .ident = 7, .fragment = 3);
    wire_finish(wire, 1);
    assert_int_equal(wire_reverse(wire, 0, TB_PACKETS), 3);
    assert_int_equal(wire_reverse(wire, 0, TB_OCTETS), 3 * 44);
    assert_int_equal(wire_reverse(wire, 0, TB_CONTROL_BITS), ACK);
    assert_int_equal(wire_counter(wire, TB_METERED), 3);
    assert_int_equal(wire_counter(wire, TB_ORPHAN_FRAGMENTS), 2);
    wire_free(wire);
}

static void dedup_drops_copies_but_not_retransmissions(void **state)
{
    (void)state;
    struct wire *wire = wire_new("dedup: true");
    struct packet packet = {.flags = ACK, .size = 10, .ident = 1};
    wire_send(wire, packet);
    wire_wait(wire, 10000);
    packet.vlan = 9; /* as it left the switch */
    wire_send(wire, packet);
    wire_wait(wire, 1);
    wire_send(wire, packet); /* too late for a copy */
    packet.ident++;
    wire_send(wire, packet);
    wire_finish(wire, 1);
    assert_int_equal(wire_counter(wire, TB_DUPLICATES), 1);
    assert_int_equal(wire_value(wire, 0, TB_PACKETS), 3);
    assert_int_equal(wire_value(wire, 0, TB_RETRANSMITS), 2);
    wire_free(wire);
}

static void key_vlan_keeps_vlans_apart(void **state)
{
    (void)state;
    for (unsigned apart = 0; apart < 2; apart++) {
        struct wire *wire = wire_new(apart ? "key-vlan: true" : "");
        TO_SERVER(wire, .flags = ACK, .vlan = 5);
        TO_SERVER(wire, .flags = ACK, .vlan = 6);
        TO_CLIENT(wire, .flags = ACK, .vlan = 0xe000 | 5); /* with a priority */
        wire_finish(wire, 1 + apart);
        assert_int_equal(wire_value(wire, apart, TB_VLAN_ID), 5);
        assert_int_equal(wire_reverse(wire, apart, TB_PACKETS), 1);
        wire_free(wire);
    }
}

/* The sum of ports pins the choice: probes of different releases must agree. */
static void sampling_takes_whole_connections_and_always_the_same(void **state)
{
    (void)state;
    struct wire *wire = wire_new("sample-connections: 10\nkey-vlan: true");
    for (uint16_t port = 1000; port < 11000; port++)
        wire_handshake(wire, port);
    tb_meter_flush(wire->meter);
    unsigned count = wire->records->len;
    uint64_t ports = 0;
    for (unsigned record = 0; record < count; record++) {
        assert_int_equal(wire_value(wire, record, TB_TRACKING_BITS), 57344);
        ports += wire_value(wire, record, TB_SOURCE_PORT);
    }
    assert_in_range(count, 900, 1100);
    assert_int_equal(wire_counter(wire, TB_UNSAMPLED), 3 * (10000 - count));
    assert_int_equal(ports, 6202137);
    wire_free(wire);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_timer_runs_from_its_own_event),
        cmocka_unit_test(a_timer_starts_at_the_clock_not_the_packet),
        cmocka_unit_test(periodic_reports_need_news),
        cmocka_unit_test(a_lingering_connection_has_no_periodic_report),
        cmocka_unit_test(a_full_table_evicts_the_least_valuable),
        cmocka_unit_test(the_table_finds_its_connections_as_it_grows_and_shrinks),
        cmocka_unit_test(in_a_large_table_no_segment_joins_what_has_timed_out),
        cmocka_unit_test(later_fragments_add_only_traffic),
        cmocka_unit_test(dedup_drops_copies_but_not_retransmissions),
        cmocka_unit_test(key_vlan_keeps_vlans_apart),
        cmocka_unit_test(sampling_takes_whole_connections_and_always_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
