/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "unit.h"

#include "elements/bits.h"
#include "flow/symptom.h"

#define F(id, value)                                                                               \
    {                                                                                              \
        TB_##id, TB_FORWARD, (value), true                                                         \
    }
#define R(id, value)                                                                               \
    {                                                                                              \
        TB_##id, TB_REVERSE, (value), true                                                         \
    }
#define DRAFT_PACE F(INTERVAL_AVERAGE, 5635), F(INTERVAL_VARIANCE, 38216)

/* clang-format off */
static const struct {
    const char *what;
    const char *symptoms;
    struct {
        enum tb_element_id id;
        enum tb_direction direction;
        uint64_t value;
        bool given;
    } fields[6];
} cases[] = {
    {"the draft's slow sender", "slowloris", {DRAFT_PACE}},
    {"the draft's reordering", "out-of-order", {F(PACKETS, 3000), F(OUT_OF_ORDER, 2000)}},
    {"the draft's normal close", "", {F(TRACKING_BITS, 65089)}},
    {"the draft's refusal", "port-scan", {F(TRACKING_BITS, 33040)}},
    {"a refusal with END", "port-scan", {F(TRACKING_BITS, 33104)}},
    {"an unanswered SYN", "syn-flood", {F(TRACKING_BITS, 32864), F(CONTROL_BITS, 0x02)}},
    {"a one-way tap", "", {F(TRACKING_BITS, 32864), F(CONTROL_BITS, 0x1a)}},
    {"its empty last report", "", {F(TRACKING_BITS, 32864), F(CONTROL_BITS, 0)}},
    {"a reset on a one-way tap", "", {F(TRACKING_BITS, 33104), F(CONTROL_BITS, 0x1e)}},
    {"a health check", "", {F(TRACKING_BITS, 49424), F(CONTROL_BITS, 0x16)}},
    {"a forged source's RST", "syn-flood", {F(TRACKING_BITS, 49424), F(CONTROL_BITS, 0x06)}},
    {"UDP", "", {F(PROTOCOL, 17), DRAFT_PACE}},
    {"the server's half", "", {F(BIFLOW_DIRECTION, 2), DRAFT_PACE}},
    {"one gap", "", {DRAFT_PACE, F(INTERVAL_COUNT, 1)}},
    {"no variance given", "", {F(INTERVAL_AVERAGE, 5635)}},
    {"uneven gaps", "", {F(INTERVAL_AVERAGE, 5635), F(INTERVAL_VARIANCE, 20000000)}},
    {"gaps of 0, 0 and four of 15 s", "slowloris",
     {F(INTERVAL_AVERAGE, 10000), F(INTERVAL_VARIANCE, 50000000), F(INTERVAL_COUNT, 6)}},
    {"answered heartbeats", "", {DRAFT_PACE, F(CONTROL_BITS, 0x18), R(CONTROL_BITS, 0x18)}},
    {"polling", "", {DRAFT_PACE, R(PACKETS, 10), R(OCTETS, 9000)}},
    {"ordinary loss", "", {F(PACKETS, 30000), F(OUT_OF_ORDER, 2000)}},
    {"captured twice", "", {F(PACKETS, 4000), F(OUT_OF_ORDER, 2000), F(RETRANSMITS, 2000)}},
    {"captured three times", "",
     {F(PACKETS, 3000), F(OUT_OF_ORDER, 2000), F(RETRANSMITS, 2000), F(SYN_COUNT, 3)}},
    {"that, or sent three times", "", {F(PACKETS, 3000), F(OUT_OF_ORDER, 2000), F(RETRANSMITS, 2000)}},
    {"copies that the meter counted", "",
     {F(PACKETS, 3000), F(OUT_OF_ORDER, 2000), F(RETRANSMITS, 2000), F(SYN_COUNT, 1), F(COPY_COUNT, 2000)}},
    {"sent three times", "out-of-order",
     {F(PACKETS, 3000), F(OUT_OF_ORDER, 2000), F(RETRANSMITS, 2000), F(SYN_COUNT, 1)}},
    {"one zero window, copied", "", {F(PACKETS, 12), F(ZERO_WINDOWS, 3), F(COPY_COUNT, 8)}},
    {"copies after the close", "", {F(TRACKING_BITS, 65089 | 4), F(PACKETS, 90), F(COPY_COUNT, 60)}},
    {"a firewall's ICMP error", "port-scan", {F(TRACKING_BITS, 32864), F(OUTCOME, 9)}},
    {"the meter's word against the bits", "", {F(TRACKING_BITS, 32864), F(OUTCOME, 7)}},
    {"a third lost before the tap", "",
     {F(PACKETS, 3000), F(OUT_OF_ORDER, 1000), F(RETRANSMITS, 0), F(REPAIRS, 1000)}},
    {"a third reordered", "out-of-order",
     {F(PACKETS, 3000), F(OUT_OF_ORDER, 1000), F(RETRANSMITS, 0), F(REPAIRS, 0)}},
    {"swapped pairs", "out-of-order", {F(PACKETS, 4000), F(OUT_OF_ORDER, 1990), F(RETRANSMITS, 0)}},
    {"a shut window", "slow-read", {F(PACKETS, 12), F(ZERO_WINDOWS, 7)}},
    {"a pause in a download", "", {F(PACKETS, 1200), F(ZERO_WINDOWS, 7)}},
    {"AE, and the data offset", "", {F(CONTROL_BITS, 0xf1c2)}},
    {"an unassigned bit", "illegal-flags", {R(CONTROL_BITS, 0x0210)}},
    {"ERR and ROD", "illegal-flags data-after-close", {F(TRACKING_BITS, 65089 | 6)}},
};
/* clang-format on */

static void each_record_shows_its_symptoms(void **state)
{
    (void)state;
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        struct tb_flow flow = {0};
        for (size_t f = 0; cases[i].fields[f].given; f++)
            tb_flow_set(&flow, cases[i].fields[f].id, cases[i].fields[f].direction,
                        cases[i].fields[f].value, 8);
        unsigned symptoms = tb_symptoms(&flow, &tb_default_thresholds);
        g_autoptr(GString) names = g_string_new(NULL);
        for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++)
            if (symptoms & 1u << attack)
                g_string_append_printf(names, "%s%s", names->len ? " " : "",
                                       tb_attack_name(attack));
        if (strcmp(names->str, cases[i].symptoms) != 0)
            fail_msg("%s shows \"%s\"", cases[i].what, names->str);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_record_shows_its_symptoms)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
