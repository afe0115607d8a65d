/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The marks that let pmacct count connections and retransmissions, and the noticing of copies. */
#include "wire.h"

#include "meter/advice.h"

/* clang-format off */
#define C(f, s, a, ...) {.flags = (f), .seq = (s), .ack = (a), __VA_ARGS__}
#define S(f, s, a, ...) {.back = true, .flags = (f), .seq = (s), .ack = (a), __VA_ARGS__}
#define OPEN C(SYN, 100, 0), S(SYN | ACK, 500, 101), C(ACK, 101, 501)
#define OPENED "attempt none established "

struct story {
    struct packet packets[10];
    const char *words;
};

static const struct story events[] = {
    {{OPEN, C(FIN | ACK, 101, 501), S(FIN | ACK, 501, 102), S(FIN | ACK, 501, 102), C(RST, 102, 0)},
     OPENED "none closed none none "},
    {{OPEN, C(FIN | ACK, 101, 501), S(RST, 501, 0), S(RST, 501, 0)}, OPENED "none closed-abruptly none "},
    {{OPEN, C(RST, 101, 0), S(RST, 501, 0)}, OPENED "client-reset none "},
    {{OPEN, C(ACK, 101, 501), S(RST, 501, 0)}, OPENED "none server-reset "},
    {{C(SYN, 100, 0), C(SYN, 100, 0), C(RST, 101, 0)}, "attempt none abandoned "},
    {{C(SYN, 100, 0), S(RST | ACK, 0, 101), C(SYN, 100, 0), S(RST | ACK, 0, 101), OPEN},
     "attempt refused none none none attempt established "},
    {{C(SYN, 100, 0), C(ACK, 101, 7), C(FIN | ACK, 101, 7), C(RST, 102, 0)}, "attempt established closed none "},
    {{S(SYN | ACK, 500, 101), C(SYN, 100, 0), C(ACK, 101, 501)}, "none attempt established "},
    {{C(FIN | ACK, 101, 501, .size = 9), S(RST, 501, 0)}, "none closed-abruptly "},
    {{S(RST, 1, 0), S(RST, 1, 0)}, "stray none "},
};

static const struct story kinds[] = {
    {{OPEN, C(ACK, 111, 501, .size = 10), C(ACK, 101, 501, .size = 10), C(ACK, 101, 501, .size = 10),
      C(ACK, 120, 501, .size = 1), C(ACK, 120, 501), S(ACK, 501, 121, .zero_window = true)},
     "none none none data repair repeat keep-alive keep-alive zero-window "},
    {{C(ACK, 111, 501, .size = 10), C(ACK, 101, 501, .size = 10), C(FIN | ACK, 121, 501), C(FIN | ACK, 121, 501)},
     "data reordered none none "},
};
/* clang-format on */

static void check(const struct story *stories, size_t count, bool by_kind)
{
    for (const struct story *story = stories; story < stories + count; story++) {
        struct wire *wire = wire_new("");
        g_autoptr(GString) words = g_string_new(NULL);
        for (const struct packet *packet = story->packets; packet->flags; packet++) {
            wire_send(wire, *packet);
            wire_wait(wire, 20000);
            struct tb_marks marks = wire->state.marks;
            g_string_append_printf(words, "%s ",
                                   by_kind ? tb_segment_kind_word(marks.kind)
                                           : tb_event_word(marks.event));
        }
        assert_string_equal(words->str, story->words);
        wire_free(wire);
    }
}

static void each_event_is_marked_once(void **state)
{
    (void)state;
    check(events, G_N_ELEMENTS(events), false);
}

static void each_segment_has_its_kind(void **state)
{
    (void)state;
    check(kinds, G_N_ELEMENTS(kinds), true);
}

static void a_sample_is_on_the_packet_that_completes_it(void **state)
{
    (void)state;
    struct wire *wire = wire_new("");
    const struct tb_marks *marks = &wire->state.marks;
    wire_handshake(wire, 0);
    assert_int_equal(marks->handshake_us, 2000);
    assert_int_equal(marks->leg_us[0], 1000);
    TO_SERVER(wire, .flags = ACK, .seq = 101, .ack = 501, .size = 9);
    assert_int_equal(marks->handshake_us | marks->leg_us[0] | marks->response_us, 0);
    wire_wait(wire, 7000);
    TO_CLIENT(wire, .flags = ACK, .seq = 501, .ack = 110, .size = 9);
    assert_int_equal(marks->leg_us[1], 7000);
    assert_int_equal(marks->response_us, 7000);
    assert_true(wire->state.from_server);
    assert_int_equal(wire->state.server_port, 80);
    wire_free(wire);
}

/* Each segment of a burst goes twice: as a copy, or a moment later with a new identification. */
static char *advice_after_bursts(const char *settings, bool copies, uint64_t *counted)
{
    struct wire *wire = wire_new(settings);
    for (uint16_t again = 0; again < 2; again++)
        TO_SERVER(wire, .flags = SYN, .seq = 100, .ident = copies ? 0 : again);
    for (uint16_t i = 0; i < 20; i++)
        TO_SERVER(wire, .flags = ACK, .seq = 101 + 10u * (i % 10), .size = 10,
                  .ident = 2 + (copies ? i % 10 : i));
    wire_finish(wire, 1);
    *counted = wire_value(wire, 0, TB_COPY_COUNT);
    struct tb_counters counters;
    tb_meter_counters(wire->meter, &counters);
    wire_free(wire);
    return tb_advice_copies(&counters);
}

static void copies_are_noticed_and_retransmissions_are_not(void **state)
{
    (void)state;
    uint64_t counted;
    g_autofree char *advice = advice_after_bursts("", true, &counted);
    assert_contains(advice, "11 of 22 TCP packets are copies");
    assert_contains(advice, "dedup");
    assert_int_equal(counted, 11);
    assert_null(advice_after_bursts("", false, &counted));
    assert_int_equal(counted, 0);
    assert_null(advice_after_bursts("dedup: true", true, &counted));
    assert_int_equal(counted, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_event_is_marked_once),
        cmocka_unit_test(each_segment_has_its_kind),
        cmocka_unit_test(a_sample_is_on_the_packet_that_completes_it),
        cmocka_unit_test(copies_are_noticed_and_retransmissions_are_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
