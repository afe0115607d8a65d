/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits explain */
#include "command.h"
#include "elements/bits.h"
#include "elements/cisco.h"
#include "elements/outcome.h"

#include <inttypes.h>
#include <stdio.h>

static gboolean one_octet;

static const GOptionEntry entries[] = {
    {"one-octet", 0, 0, G_OPTION_ARG_NONE, &one_octet,
     "The flags were exported in one octet, so offsets 4 to 7 are unknown", NULL},
    {0},
};

/* Prints the bits of `value` that are in `mask`, and dots for the others, as Wireshark does. */
static void draw(uint64_t value, unsigned mask, unsigned width, bool known)
{
    fputs(" ", stdout);
    for (unsigned position = width; position-- > 0;) {
        int digit = known ? '0' + (int)(value >> position & 1) : '?';
        printf("%s%c", position % 4 == 3 ? " " : "", mask >> position & 1 ? digit : '.');
    }
    fputs("  ", stdout);
}

static void explain_flags(uint64_t value)
{
    char text[TB_CONTROL_TEXT_SIZE];
    printf("tcpControlBits %" PRIu64 " = 0x%04" PRIx64 "\n\n", value, value);
    draw(value, UINT16_MAX ^ TB_TCP_FLAGS, 16, !one_octet);
    puts("Offsets 0 to 3: ignored");
    for (const struct tb_bit *bit = tb_control_bits; bit < tb_control_bits + TB_CONTROL_BIT_COUNT;
         bit++) {
        bool known = !one_octet || bit->mask <= UINT8_MAX;
        draw(value, bit->mask, 16, known);
        printf("Offset %u, %s: ", bit->offset, bit->label);
        if (value & bit->mask)
            printf("set. %s\n", bit->meaning);
        else
            puts(known ? "not set" : "not exported");
    }
    printf("\nFlags: %s\n", tb_control_text(value, false, text));
    if (value > TB_TCP_FLAGS)
        puts("Note: offsets 0 to 3 should be zero. They hold the TCP header's length, not flags.");
    if (value & TB_TCP_UNASSIGNED)
        puts("Note: an unassigned bit is set.");
    if (value & TB_TCP_AE)
        puts("Note: RFC 7125 called offset 7 NS, which is now historic.");
    if (value <= UINT8_MAX && !one_octet)
        puts("Note: if this was exported in one octet, offsets 4 to 7 are unknown.");
    if (!(value & (TB_TCP_CWR | TB_TCP_ECE)))
        puts("Note: exporters that follow RFC 5102 never set offsets 8 and 9.");
}

static void explain_tracking(uint64_t value)
{
    printf("tcpConnectionTrackingBits %" PRIu64 " = 0x%04" PRIx64 "\n\n", value, value);
    for (const struct tb_bit *bit = tb_tracking_bits;
         bit < tb_tracking_bits + TB_TRACKING_BIT_COUNT; bit++) {
        draw(value, bit->mask, 16, true);
        printf("Bit %u, offset %u, %s: ", 15u - bit->offset, bit->offset, bit->label);
        if (value & bit->mask)
            printf("set. %s\n", bit->meaning);
        else
            puts("not set");
    }
    printf("\nEnd reason: %s\n",
           tb_tracking_reason_name(((unsigned)value & TB_TRACK_REASON) >> TB_TRACK_REASON_SHIFT));
    printf("State: %s\n", tb_state_name(tb_tracking_state((uint16_t)value)));
    enum tb_outcome outcome = tb_outcome_of(
        &(struct tb_outcome_facts){.tracking_bits = (uint16_t)value, .has_tracking_bits = true});
    printf("Outcome, by these bits alone: %s\n", tb_outcome_word(outcome));
    if (value & TB_TRACK_RST)
        puts("Note: the bits do not say who sent the RST. tcpConnectionOutcome does.");
    if (!(value & (TB_TRACK_SYN | TB_TRACK_SYNACK | TB_TRACK_ACK)))
        puts("Note: the connection was picked up after its start.");
    const char *contradiction;
    for (unsigned next = 0; (contradiction = tb_tracking_contradiction(value, &next));)
        printf("Impossible: %s.\n", contradiction);
}

static void explain_outcome(uint64_t value)
{
    printf("tcpConnectionOutcome %" PRIu64 " = %s\n\n  %s.\n", value, tb_outcome_word(value),
           tb_outcome_meaning((enum tb_outcome)value));
}

static void explain_forwarding(uint64_t value)
{
    const char *reason = tb_forwarding_reason_name(value);
    printf("forwardingStatus %" PRIu64 " = 0x%02" PRIx64 "\n\n", value, value);
    draw(value, TB_FORWARDING_STATUS_MASK, 8, true);
    printf("Status: %s\n", tb_forwarding_status_name(value));
    draw(value, TB_FORWARDING_REASON_MASK, 8, true);
    printf("Reason: %s\n", reason ? reason : "Unassigned");
    if (value > UINT8_MAX)
        puts("\nNote: only the low octet has a meaning.");
}

/* Decimal, even with leading zeros, as databases print them; or hex or binary with a prefix. */
static bool parse_number(const char *text, uint64_t most, guint64 *number)
{
    unsigned base = 10;
    if (text[0] == '0' && g_ascii_tolower(text[1]) == 'x')
        base = 16;
    else if (text[0] == '0' && g_ascii_tolower(text[1]) == 'b')
        base = 2;
    return g_ascii_string_to_unsigned(base == 10 ? text : text + 2, base, 0, most, number, NULL);
}

static bool parse_word(const char *text, const char *(*word)(uint64_t value), guint64 *number)
{
    for (*number = 0; word && word(*number); ++*number)
        if (g_ascii_strcasecmp(text, word(*number)) == 0)
            return true;
    return false;
}

static int run(const struct invocation *invocation)
{
    static const struct subject {
        const char *name;
        uint64_t most;
        void (*explain)(uint64_t value);
        const char *(*word)(uint64_t value); /* if its values have names */
    } subjects[] = {
        {"outcome", TB_OUTCOMES - 1, explain_outcome, tb_outcome_word},
        {"flags", UINT16_MAX, explain_flags, NULL},
        {"tracking", UINT16_MAX, explain_tracking, NULL},
        {"forwarding", UINT32_MAX, explain_forwarding, NULL},
    };
    if (invocation->operand_count != 2)
        return command_usage("give outcome, flags, tracking or forwarding, and one value");
    const struct subject *subject = subjects;
    while (strcmp(invocation->operands[0], subject->name) != 0)
        if (++subject == subjects + G_N_ELEMENTS(subjects))
            return command_usage(
                "cannot explain \"%s\": give outcome, flags, tracking or forwarding",
                invocation->operands[0]);
    if (one_octet && subject->explain != explain_flags)
        return command_usage("--one-octet is only for flags");

    uint64_t most = one_octet ? UINT8_MAX : subject->most;
    guint64 value;
    const char *text = invocation->operands[1];
    if (!parse_number(text, most, &value) && !parse_word(text, subject->word, &value))
        return command_usage("\"%s\" is not a number from 0 to %" PRIu64 ", %s", text, most,
                             subject->word ? "nor a word such as client-reset"
                                           : "in decimal or after 0x or 0b");
    subject->explain(value);
    return EXIT_SUCCESS;
}

const struct command explain_command = {
    .name = "explain",
    .synopsis = "(outcome | flags | tracking | forwarding) VALUE [--one-octet]",
    .summary =
        "Say what a value means, and draw its bits\n"
        "The value is a tcpConnectionOutcome, a tcpControlBits, a tcpConnectionTrackingBits\n"
        "or a forwardingStatus.",
    .examples = "  tcpbits explain outcome 8\n"
                "  tcpbits explain tracking 65089\n"
                "  tcpbits explain flags 0x92\n"
                "  tcpbits explain forwarding 137\n",
    .entries = entries,
    .run = run,
};
