/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kernel's filter agrees with the exact decision, and the roster gives each slot one owner. */
#include "unit.h"

#include "fanout/prefilter.h"
#include "fanout/roster.h"

#include <pcap/pcap.h>

static const struct tb_tunnel_ports other_ports = {1, {{10800, 10801, 4789}}};
static const struct tb_decode_options options = {.tunnels = true, .tunnel_ports = &other_ports};

#define PICK(chance, list) ((list)[g_rand_int(chance) % G_N_ELEMENTS(list)])

/* A frame of TCP, UDP or TCP in VXLAN, often with an octet changed or its end cut off. */
static GByteArray *random_frame(GRand *chance)
{
    static const char *const tags[] = {"", "", "8100 0005", "88a8 0005 8100 0006", "9100 0005"};
    static const char *const protocols[] = {"06", "06", "11", "11", "32", "01", "2c"};
    static const unsigned ports[] = {53, 80, 4789, 2152, 10799, 10800, 10801, 10802};
    GByteArray *frame = g_byte_array_new();
    append_hex(frame, "020000000002 020000000001");
    append_hex(frame, PICK(chance, tags));
    g_autoptr(GString) rest = g_string_new(NULL);
    if (g_rand_boolean(chance))
        g_string_printf(rest, "0800 4500 0080 0001 4000 40%s 0000 0a00%04x 0a000002",
                        PICK(chance, protocols), g_rand_int(chance) & 0xffff);
    else
        g_string_printf(rest, "86dd 60000000 0080 %s40 20010db8 %024x 20010db8 %024x",
                        PICK(chance, protocols), g_rand_int(chance), g_rand_int(chance));
    g_string_append_printf(rest, "%04x %04x 0060 0000", g_rand_int(chance) & 0xffff,
                           PICK(chance, ports));
    append_hex(frame, rest->str);
    append_hex(frame, "08000000 00000100 020000000002 020000000001 0800");
    append_hex(frame, "4500 0028 0001 4000 4006 0000 c0000201 c0000202 9c40 0050 00000001");
    if (g_rand_boolean(chance))
        frame->data[12 + g_rand_int(chance) % 48] =
            (uint8_t)(g_rand_int(chance) >> g_rand_int(chance) % 32);
    if (g_rand_int(chance) % 8 == 0)
        g_byte_array_set_size(frame, 1 + g_rand_int(chance) % frame->len);
    return frame;
}

static void the_prefilter_never_rejects_a_frame_of_its_own_slots(void **state)
{
    (void)state;
    enum {
        FRAMES = 100000
    };
    g_autoptr(GRand) chance = g_rand_new_with_seed(1);
    struct tb_slot_set slots;
    for (size_t i = 0; i < G_N_ELEMENTS(slots.word); i++)
        slots.word[i] = g_rand_int(chance);
    g_autoptr(GArray) steps = tb_prefilter_for(&slots, &options, false);
    g_array_append_vals(steps, &(struct bpf_insn){.code = BPF_RET | BPF_K, .k = 1}, 1);
    struct bpf_program program = {steps->len, (struct bpf_insn *)steps->data};
    unsigned rejected = 0;
    for (int i = 0; i < FRAMES; i++) {
        g_autoptr(GByteArray) bytes = random_frame(chance);
        struct tb_frame frame = {bytes->data, 0, bytes->len, bytes->len, DLT_EN10MB, 0};
        if (i % 2)
            frame.captured = MIN(frame.captured, TB_PREFILTER_SNAPLEN);
        struct pcap_pkthdr header = {.caplen = bytes->len, .len = bytes->len};
        if (pcap_offline_filter(&program, &header, bytes->data))
            continue;
        rejected++;
        assert_false(tb_slot_set_has(&slots, tb_route_of(&frame, &options).slot));
    }
    assert_true(rejected > FRAMES / 8);
}

static struct tb_term *begin(struct tb_roster *roster, uint32_t seat, int interface)
{
    return tb_roster_begin(roster, seat, interface, tb_roster_change(roster));
}

/* Fails unless each slot has one owner at that time, and returns the owners. */
static void find_owners(const struct tb_roster *roster, int64_t time_us, uint32_t seats,
                        uint32_t owners[TB_SLOTS])
{
    unsigned owned = 0;
    struct tb_slot_set taken = {0};
    for (uint32_t seat = 0; seat < seats; seat++) {
        struct tb_holding holding = tb_roster_holding(roster, seat, 1, time_us);
        assert_true(holding.from_us < time_us && time_us <= holding.until_us);
        for (unsigned slot = 0; slot < TB_SLOTS; slot++) {
            if (!tb_slot_set_has(&holding.slots, slot))
                continue;
            assert_false(tb_slot_set_has(&taken, slot));
            tb_slot_set_add(&taken, slot);
            owners[slot] = seat;
            owned++;
        }
    }
    assert_int_equal(owned, TB_SLOTS);
}

static void a_newcomer_takes_a_fair_share_at_one_instant_and_moves_nothing_else(void **state)
{
    (void)state;
    g_autofree struct tb_roster *roster = g_new0(struct tb_roster, 1);
    tb_roster_init(roster);
    begin(roster, 0, 1);
    for (uint32_t seat = 1; seat < 16; seat++) {
        g_usleep(2);
        int64_t from_us = begin(roster, seat, 1)->from_us;
        uint32_t before[TB_SLOTS], after[TB_SLOTS], moved = 0;
        find_owners(roster, from_us, seat + 1, before);
        find_owners(roster, from_us + 1, seat + 1, after);
        for (unsigned slot = 0; slot < TB_SLOTS; slot++) {
            assert_true(before[slot] != seat &&
                        (after[slot] == before[slot] || after[slot] == seat));
            moved += after[slot] == seat;
        }
        assert_in_range(moved * (seat + 1), TB_SLOTS * 7 / 10, TB_SLOTS * 13 / 10);
    }
}

static void a_term_ends_only_when_the_heirs_filters_are_open(void **state)
{
    (void)state;
    g_autofree struct tb_roster *roster = g_new0(struct tb_roster, 1);
    tb_roster_init(roster);
    struct tb_term *first = begin(roster, 0, 1), *second = begin(roster, 1, 1);
    tb_roster_give_notice(roster, first);
    struct tb_slot_set all, prospects = tb_roster_prospects(roster, 1, 1);
    memset(&all, 0xff, sizeof all);
    assert_memory_equal(&prospects, &all, sizeof all);
    roster->filtered[0] = roster->revision;
    tb_roster_advance(roster);
    assert_true(first->until_us == TB_OPEN_ENDED);
    roster->filtered[1] = roster->revision;
    tb_roster_advance(roster);
    assert_true(first->until_us != TB_OPEN_ENDED && second->until_us == TB_OPEN_ENDED);
}

static void a_process_leaves_both_sides_of_a_tap_at_one_instant(void **state)
{
    (void)state;
    g_autofree struct tb_roster *roster = g_new0(struct tb_roster, 1);
    tb_roster_init(roster);
    struct tb_term *east = begin(roster, 0, 1), *west = begin(roster, 0, 2);
    begin(roster, 1, 1);
    begin(roster, 1, 2);
    tb_roster_give_notice(roster, east);
    roster->filtered[0] = roster->filtered[1] = roster->revision;
    tb_roster_give_notice(roster, west);
    tb_roster_advance(roster);
    assert_true(east->until_us == TB_OPEN_ENDED);
    roster->filtered[0] = roster->filtered[1] = roster->revision;
    tb_roster_advance(roster);
    assert_true(east->until_us != TB_OPEN_ENDED && east->until_us == west->until_us);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_prefilter_never_rejects_a_frame_of_its_own_slots),
        cmocka_unit_test(a_newcomer_takes_a_fair_share_at_one_instant_and_moves_nothing_else),
        cmocka_unit_test(a_term_ends_only_when_the_heirs_filters_are_open),
        cmocka_unit_test(a_process_leaves_both_sides_of_a_tap_at_one_instant),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
