/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The outcome of records that lack the element: routers', the draft's and release 0.1.0's. */
#include "unit.h"

#include "elements/bits.h"
#include "elements/outcome.h"

enum {
    F = TB_TCP_FIN,
    S = TB_TCP_SYN,
    R = TB_TCP_RST,
    P = TB_TCP_PSH,
    A = TB_TCP_ACK
};

/* clang-format off */
#define SENT(flags, packets) {(packets), UINT64_C(52) * (packets), (flags), true, true}
#define SILENT SENT(0, 0)
#define NOT_KNOWN {0}
#define BITS(bits) .tracking_bits = (bits), .has_tracking_bits = true

static const struct {
    const char *what;
    const char *word;
    struct tb_outcome_facts facts;
} cases[] = {
    {"the element against the bits", "idle", {.outcome = 7, BITS(32864)}},
    {"a code of a later release", "closed", {.outcome = 99, BITS(65089)}},
    {"no flags", "unknown", {.client = {.packets = 9, .has_packets = true}}},

    {"both FINs", "closed", {.client = SENT(S | A | P | F, 6), SENT(S | A | P | F, 5)}},
    {"both FINs and a RST", "closed", {.client = SENT(S | A | F | R, 6), SENT(S | A | F, 5)}},
    {"a FIN in the one direction", "closed", {.client = SENT(S | A | P | F, 6), NOT_KNOWN}},
    {"one FIN and a RST", "closed-abruptly", {.client = SENT(S | A | F | R, 6), SENT(S | A | P, 5)}},
    {"the client's RST", "client-reset", {.client = SENT(S | A | P | R, 4), SENT(S | A | P, 2)}},
    {"the server's RST", "server-reset", {.client = SENT(S | A | P, 4), SENT(S | A | R, 2)}},
    {"the middle of a long one", "open", {.client = SENT(A | P, 90), SENT(A, 40), .end_reason = TB_END_PERIODIC}},
    {"one that fell silent", "idle", {.client = SENT(S | A | P, 4), SENT(S | A, 2), .end_reason = TB_END_IDLE}},
    {"a RST for the SYN", "refused", {.client = SENT(S, 1), SENT(R | A, 1)}},
    {"no answer", "unanswered", {.client = SENT(S, 3), SILENT}},
    {"no answer yet", "connecting", {.client = SENT(S, 1), SILENT, .end_reason = TB_END_FORCED}},
    {"a SYN in a one-way export", "unknown", {.client = SENT(S, 3), NOT_KNOWN}},
    {"no final ACK", "half-open", {.client = SENT(S, 1), SENT(S | A, 5)}},
    {"the client's later records are missing", "open", {.client = SENT(S, 1), SENT(S | A | P, 5)}},
    {"a forged source's RST", "abandoned", {.client = SENT(S | R, 2), SENT(S | A, 1)}},
    {"a health check", "abandoned", {.client = SENT(S | R | A, 2), SENT(S | A, 1)}},
    {"a lone RST", "stray", {.client = SENT(R, 1), SILENT}},
    {"a RST in the servers' direction", "unknown", {.client = NOT_KNOWN, SENT(R | A, 1)}},
    {"a SYN-ACK in the servers' direction", "unknown", {.client = NOT_KNOWN, SENT(S | A, 1)}},

    {"the draft's close", "closed", {BITS(65089)}},
    {"the draft's refusal", "refused", {BITS(33040)}},
    {"the draft's reset, by either side", "unknown", {BITS(57680)}},
    {"that, with the client's flags", "client-reset", {.client = SENT(S | A | R, 4), BITS(57680)}},
    {"a client that gave up", "abandoned", {.client = SENT(S | R, 2), SILENT, BITS(33040)}},
    {"a timeout", "unanswered", {.client = SENT(S, 3), SILENT, BITS(32864)}},
    {"a timeout on a one-way tap", "idle", {.client = SENT(S | A | P, 9), SILENT, BITS(32864)}},
    {"a timeout after a SYN-ACK", "half-open", {BITS(49248)}},
};
/* clang-format on */

static void each_record_gives_the_best_outcome(void **state)
{
    (void)state;
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        const char *word = tb_outcome_word(tb_outcome_of(&cases[i].facts));
        if (strcmp(word, cases[i].word) != 0)
            fail_msg("%s is \"%s\"", cases[i].what, word);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_record_gives_the_best_outcome)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
