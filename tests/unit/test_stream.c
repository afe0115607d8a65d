/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reordering, retransmission, windows, options and congestion marks. */
#include "wire.h"

#include "meter/holes.h"

static void data(struct wire *wire, uint32_t seq, uint16_t size)
{
    TO_SERVER(wire, .flags = ACK, .seq = seq, .ack = 501, .size = size);
}

static void expect(struct wire *wire, unsigned out_of_order, unsigned retransmits)
{
    wire_finish(wire, 1);
    assert_int_equal(wire_value(wire, 0, TB_OUT_OF_ORDER), out_of_order);
    assert_int_equal(wire_value(wire, 0, TB_RETRANSMITS), retransmits);
    assert_int_equal(wire_reverse(wire, 0, TB_OUT_OF_ORDER), 0);
    wire_free(wire);
}

static void a_keep_alive_is_in_order(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    data(wire, 1000, 10);
    data(wire, 1009, 1);
    data(wire, 1009, 0);
    data(wire, 1008, 1);
    expect(wire, 1, 1);
}

static void what_precedes_a_picked_up_stream_is_new(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    data(wire, 1000, 10);
    data(wire, 900, 10);
    data(wire, 950, 10);
    data(wire, 900, 10);
    expect(wire, 3, 1);
}

static void past_the_limit_the_lowest_hole_is_forgotten(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    wire_handshake(wire, 0);
    for (uint32_t hole = 0; hole <= TB_MAX_HOLES; hole++)
        data(wire, 111 + 20 * hole, 10);
    for (uint32_t hole = 0; hole <= TB_MAX_HOLES; hole++)
        data(wire, 101 + 20 * hole, 10);
    expect(wire, TB_MAX_HOLES + 1, 1);
}

static void a_hole_does_not_come_back_when_the_numbers_wrap(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    uint32_t seq = 120000;
    data(wire, 0, 60000);
    for (unsigned i = 0; i < 71584; i++, seq += 60000)
        data(wire, seq, 60000);
    assert_in_range(seq, 120000, 240000);
    data(wire, 70000, 100);
    expect(wire, 1, 1);
}

/* Against a model that remembers every octet. With 8 blocks there are at most 4 holes. */
static void random_deliveries_match_a_bitmap(void **state)
{
    (void)state;
    GRand *chance = g_rand_new_with_seed(1);
    for (unsigned round = 0; round < 500; round++) {
        struct wire *wire = wire_new("max-connections: 1");
        uint32_t isn = round % 2 ? g_rand_int(chance) : UINT32_MAX - 40;
        TO_SERVER(wire, .flags = SYN, .seq = isn);
        unsigned seen = 0, next = 0, out_of_order = 0, retransmits = 0;
        for (unsigned i = 0; i < 12; i++) {
            unsigned first = g_rand_int(chance) % 8,
                     count = 1 + g_rand_int(chance) % MIN(3, 8 - first);
            unsigned blocks = ((1u << count) - 1) << first;
            out_of_order += first < next;
            retransmits += (seen & blocks) == blocks;
            seen |= blocks;
            next = MAX(next, first + count);
            data(wire, isn + 1 + 10 * first, (uint16_t)(10 * count));
        }
        expect(wire, out_of_order, retransmits);
    }
    g_rand_free(chance);
}

static void zero_windows_and_marks_count_for_their_sender(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    TO_SERVER(wire, .flags = SYN, .zero_window = true, .ecn = 2);
    TO_SERVER(wire, .flags = ACK, .zero_window = true, .ecn = 1);
    TO_SERVER(wire, .flags = ACK | FIN, .zero_window = true);
    TO_CLIENT(wire, .flags = RST, .zero_window = true, .ecn = 3);
    wire_finish(wire, 1);
    assert_int_equal(wire_value(wire, 0, TB_ZERO_WINDOWS), 1);
    assert_int_equal(wire_reverse(wire, 0, TB_ZERO_WINDOWS), 0);
    assert_int_equal(wire_value(wire, 0, TB_CE_PACKETS), 0);
    assert_int_equal(wire_reverse(wire, 0, TB_CE_PACKETS), 1);
    wire_free(wire);
}

static void options_are_read_as_far_as_they_make_sense(void **state)
{
    (void)state;
    static const struct {
        const char *hex;
        uint64_t kinds;
        uint16_t mss, scale;
    } cases[] = {
        {"020405b4 01030307", 0x0e, 1460, 7},
        {"020405b4 01030307 0402 0000", 0x1f, 1460, 7}, /* RFC 9740: kind 0 is the lowest bit */
        {"0101080a 00000000 00000000", 0x102, 0, 0},
        {"2202 ac02 fe04f989", UINT64_C(1) << 34, 0, 0},
        {"00020405 b4000000", 0x01, 0, 0},
        {"020405b4 0300 0402", 0x04, 1460, 0},
        {"0101 0301", 0x02, 0, 0},
        {"0101 08ff", 0x02, 0, 0},
        {"010101 02", 0x02, 0, 0},
        {"020305 01", 0x06, 0, 0},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        struct wire *wire = wire_new("");
        TO_SERVER(wire, .flags = SYN, .options = cases[i].hex);
        TO_CLIENT(wire, .flags = ACK, .options = "020405b4"); /* no SYN, so no MSS */
        wire_finish(wire, 1);
        assert_int_equal(wire_value(wire, 0, TB_OPTIONS), cases[i].kinds);
        assert_int_equal(wire_value(wire, 0, TB_MSS), cases[i].mss);
        assert_int_equal(wire_value(wire, 0, TB_WINDOW_SCALE), cases[i].scale);
        assert_int_equal(wire_reverse(wire, 0, TB_OPTIONS), 0x04);
        assert_int_equal(wire_reverse(wire, 0, TB_MSS), 0);
        wire_free(wire);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_keep_alive_is_in_order),
        cmocka_unit_test(what_precedes_a_picked_up_stream_is_new),
        cmocka_unit_test(past_the_limit_the_lowest_hole_is_forgotten),
        cmocka_unit_test(a_hole_does_not_come_back_when_the_numbers_wrap),
        cmocka_unit_test(random_deliveries_match_a_bitmap),
        cmocka_unit_test(zero_windows_and_marks_count_for_their_sender),
        cmocka_unit_test(options_are_read_as_far_as_they_make_sense),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
