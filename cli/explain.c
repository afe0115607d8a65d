/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits explain */
#include "command.h"
#include "elements/bits.h"
#include "elements/cisco.h"
#include "elements/outcome.h"
#include "elements/problems.h"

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

static const struct {
    const char *sign;
    const char *advice;
} guides[] = {
    [TB_PROBLEM_ACCEPT_QUEUE] =
        {"The server repeats its SYN-ACK after the client's ACK has passed the tap, and also "
         "ignores a request, a SYN or a second ACK. With SYN cookies, it ignores SYNs and then the "
         "first request, four in a row.",
         "The server: its backlog and net.core.somaxconn, and why its program is slow to accept. "
         "On Linux, \"ss -lnt\" shows the queue."},
    [TB_PROBLEM_MTU_BLACK_HOLE] =
        {"A large segment is repeated three times and never acknowledged, or leaves a hole before "
         "the tap that is never filled, or an ICMP error about its size goes unheeded.",
         "The side of the tap in tcpProblemSide: a tunnel or link with a smaller MTU, and a filter "
         "that drops ICMP errors. Clamping the MSS there is a remedy."},
    [TB_PROBLEM_DEAD_CONNECTION] =
        {"A segment or a keep-alive is sent again and again for a second or more and never "
         "acknowledged, and its size does not explain that.",
         "The side of the tap in tcpProblemSide. After a long tcpProblemSilence, a firewall's or "
         "NAT's idle timer; else the host, and the path to it."},
    [TB_PROBLEM_MIDDLEBOX_RESET] =
        {"The RST came in less than half the round trip to its supposed sender, or with another "
         "TTL than that end's packets.",
         "A firewall, balancer or intrusion prevention system on the side of the tap in "
         "tcpProblemSide. After a long tcpProblemSilence, its idle timer."},
    [TB_PROBLEM_SERVER_NOT_READING] =
        {"The server's window is zero for a second at a time, or for a second in all and a tenth "
         "of the time since it first shut.",
         "The program on the server: it is blocked, or takes data in more slowly than it comes."},
    [TB_PROBLEM_CLIENT_NOT_READING] =
        {"The client's window is zero for a second at a time, or for a second in all and a tenth "
         "of the time since it first shut.",
         "The program on the client: it is blocked or paused, or reads slowly on purpose."},
    [TB_PROBLEM_NO_ANSWER] =
        {"The server acknowledges a request and says nothing, and the client closes a second or "
         "more later.",
         "The program on the server, and what it waits for, such as a lock or a database."},
    [TB_PROBLEM_SLOW_GREETING] =
        {"The server's first data comes 0.8 s or more after the handshake, and the client speaks "
         "only then.",
         "What the server does before it greets: a DNS or ident lookup of the client, or a delay "
         "that is meant to deter spam."},
    [TB_PROBLEM_SMALL_WINDOW] =
        {"The sender delivers one receive window in each round trip, for half a second or more.",
         "The receiver, in tcpProblemSide: its buffer (SO_RCVBUF, net.ipv4.tcp_rmem), and whether "
         "the handshake agreed on window scaling."},
};
_Static_assert(G_N_ELEMENTS(guides) == TB_PROBLEMS, "each problem is explained");

/* Breaks the lines between words. */
static void print_paragraph(const char *label, const char *text)
{
    enum {
        LABEL = 15,
        WIDTH = 62
    };
    for (; *text; label = "") {
        int length = (int)strlen(text);
        if (length > WIDTH)
            length = (int)(g_strrstr_len(text, WIDTH + 1, " ") - text);
        printf("  %-*s%.*s\n", LABEL, label, length, text);
        text += length + (text[length] == ' ');
    }
}

static void list_word_bits(const struct tb_word_bits *bits)
{
    printf("%6s  %5s  %-18s  %s\n", "OFFSET", "VALUE", "WORD", "MEANING");
    for (unsigned offset = 0; offset < bits->count; offset++)
        printf("%6u  %5u  %-18s  %s\n", offset, tb_offset_mask(bits, offset),
               bits->bit[offset].word, bits->bit[offset].meaning);
}

/* Only the set bits are named, since most values have one or none. */
static void draw_word_bits(const char *element, const struct tb_word_bits *bits, uint64_t value)
{
    printf("%s %" PRIu64 " = 0x%0*" PRIx64 "\n\n", element, value, (int)bits->width / 4, value);
    if (value == 0)
        puts("  No bit is set.");
    for (unsigned offset = 0; offset < bits->width; offset++) {
        if (!(value & tb_offset_mask(bits, offset)))
            continue;
        draw(value, tb_offset_mask(bits, offset), bits->width, true);
        if (offset < bits->count)
            printf("Offset %u, %s: set. %s\n", offset, bits->bit[offset].word,
                   bits->bit[offset].meaning);
        else
            printf("Offset %u, unassigned: set. A later release may define it\n", offset);
    }
}

static void explain_problem(uint64_t value)
{
    draw_word_bits("tcpProblemBits", &tb_problem_bits, value);
    unsigned count = 0;
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++) {
        if (!(value & TB_PROBLEM_BIT(problem)))
            continue;
        g_autofree char *meaning = g_strconcat(tb_problem_meaning(problem), ".", NULL);
        printf("\n%s\n", tb_problem_word(problem));
        print_paragraph("What happened", meaning);
        print_paragraph("Recognised by", guides[problem].sign);
        print_paragraph("Where to look", guides[problem].advice);
        count++;
    }
    if (count > 1)
        printf("\nNote: tcpProblemTime and the other details describe only %s.\n",
               tb_problem_word(tb_first_problem(value)));
}

static void explain_dialogue(uint64_t value)
{
    draw_word_bits("tcpDialogueBits", &tb_dialogue_bits, value);
    if (value & TB_DIALOGUE_ANSWERED)
        puts("\nNote: such a client is never taken for a slowloris, however slowly it sends.");
    if (value & TB_DIALOGUE_TIDY_RESET)
        puts("\nNote: the outcome is still client-reset, but the report takes it for no trouble.");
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

static const struct subject {
    const char *name;
    uint64_t most;
    void (*explain)(uint64_t value);
    const char *(*word)(uint64_t value); /* if its values have names */
    const struct tb_word_bits *bits;     /* if its bits have */
} subjects[] = {
    {"outcome", TB_OUTCOMES - 1, explain_outcome, tb_outcome_word, NULL},
    {"problem", UINT16_MAX, explain_problem, NULL, &tb_problem_bits},
    {"dialogue", UINT8_MAX, explain_dialogue, NULL, &tb_dialogue_bits},
    {"flags", UINT16_MAX, explain_flags, NULL, NULL},
    {"tracking", UINT16_MAX, explain_tracking, NULL, NULL},
    {"forwarding", UINT32_MAX, explain_forwarding, NULL, NULL},
};

#define SUBJECTS "outcome, problem, dialogue, flags, tracking or forwarding"

/* The subject's words in turn, each with its value, and then NULL. */
static const char *word_of(const struct subject *subject, unsigned index, guint64 *value)
{
    const struct tb_word_bits *bits = subject->bits;
    *value = index;
    if (!bits || index >= bits->count)
        return subject->word ? subject->word(index) : NULL;
    *value = tb_offset_mask(bits, index);
    return bits->bit[index].word;
}

/* Filter fields spell a word with underscores. */
static bool parse_word(const char *text, const struct subject *subject, guint64 *number)
{
    g_autofree char *given = g_strdelimit(g_strdup(text), "_", '-');
    const char *word;
    for (unsigned index = 0; (word = word_of(subject, index, number)); index++)
        if (g_ascii_strcasecmp(given, word) == 0)
            return true;
    return false;
}

static int list_words(const struct subject *subject)
{
    if (subject->bits) {
        list_word_bits(subject->bits);
    } else if (subject->explain == explain_outcome) {
        printf("%5s  %-15s  %s\n", "VALUE", "WORD", "MEANING");
        for (enum tb_outcome outcome = 0; outcome < TB_OUTCOMES; outcome++)
            printf("%5u  %-15s  %s\n", outcome, tb_outcome_word(outcome),
                   tb_outcome_meaning(outcome));
    } else {
        return command_usage("give the value of %s to explain", subject->name);
    }
    return EXIT_SUCCESS;
}

static int run(const struct invocation *invocation)
{
    if (invocation->operand_count < 1 || invocation->operand_count > 2)
        return command_usage("give " SUBJECTS ", and one value");
    const struct subject *subject = subjects;
    while (strcmp(invocation->operands[0], subject->name) != 0)
        if (++subject == subjects + G_N_ELEMENTS(subjects))
            return command_usage("cannot explain \"%s\": give " SUBJECTS, invocation->operands[0]);
    if (one_octet && subject->explain != explain_flags)
        return command_usage("--one-octet is only for flags");
    if (invocation->operand_count == 1)
        return list_words(subject);

    uint64_t most = one_octet ? UINT8_MAX : subject->most;
    guint64 value;
    const char *text = invocation->operands[1];
    if (!parse_number(text, most, &value) && !parse_word(text, subject, &value))
        return word_of(subject, 0, &value)
                   ? command_usage("\"%s\" is not a number from 0 to %" PRIu64
                                   ", nor a word that \"tcpbits explain %s\" lists",
                                   text, most, subject->name)
                   : command_usage("\"%s\" is not a number from 0 to %" PRIu64
                                   ", in decimal or after 0x or 0b",
                                   text, most);
    subject->explain(value);
    return EXIT_SUCCESS;
}

const struct command explain_command = {
    .name = "explain",
    .synopsis =
        "(outcome | problem | dialogue | flags | tracking | forwarding) [VALUE] [--one-octet]",
    .summary =
        "Say what a value means, and draw its bits\n"
        "The value is a tcpConnectionOutcome, a tcpProblemBits, a tcpDialogueBits,\n"
        "a tcpControlBits, a tcpConnectionTrackingBits or a forwardingStatus. The first three\n"
        "may be given as a word, and without a value their words are listed. For a problem,\n"
        "it says what happened, how that is recognised, and where to look.",
    .examples = "  tcpbits explain outcome 8\n"
                "  tcpbits explain problem\n"
                "  tcpbits explain problem mtu-black-hole\n"
                "  tcpbits explain tracking 65089\n"
                "  tcpbits explain flags 0x92\n"
                "  tcpbits explain forwarding 137\n",
    .entries = entries,
    .run = run,
};
