/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/evidence.h"

#include "health/figure.h"

#include <glib.h>

/* The words for the side on which the problem lies. A collector may have dropped that element. */
struct side {
    const char *end, *path;
};

static struct side side_of(const struct tb_problem_facts *facts)
{
    switch (facts->side) {
    case TB_ON_CLIENT_SIDE:
        return (struct side){"the client", "between the tap and the client"};
    case TB_ON_SERVER_SIDE:
        return (struct side){"the server", "between the tap and the server"};
    default:
        return (struct side){"one end", "between the two ends"};
    }
}

static void add_time(GString *text, const char *before, const struct tb_problem_facts *facts)
{
    if (facts->time_ms)
        g_string_append_printf(text, "%s%s", before, tb_duration_figure(facts->time_ms).text);
}

static bool add_silence(GString *text, const struct tb_problem_facts *facts)
{
    if (facts->silence_ms < TB_IDLE_TIMER_MS)
        return false;
    g_string_append_printf(text, " after %s of silence",
                           tb_duration_figure(facts->silence_ms).text);
    return true;
}

static void accept_queue(GString *text, const struct tb_problem_facts *facts)
{
    g_string_append(text, "The server ignored the new connection");
    add_time(text, " for ", facts);
    g_string_append(text, ": its listen queue was full; look at its backlog, and why it is slow to "
                          "accept");
}

static void black_hole(GString *text, const struct tb_problem_facts *facts)
{
    if (facts->size)
        g_string_append_printf(text, "Segments of %u octets were stuck", facts->size);
    else
        g_string_append(text, "Full-size segments were stuck");
    add_time(text, " for ", facts);
    g_string_append_printf(text, ", while smaller ones arrived: a path MTU problem %s",
                           side_of(facts).path);
    if (facts->mtu)
        g_string_append_printf(
            text, "; a router gave the MTU as %u, and its ICMP error went unheeded", facts->mtu);
}

static void dead_connection(GString *text, const struct tb_problem_facts *facts)
{
    struct side side = side_of(facts);
    g_string_append(text, "The connection went dead");
    bool was_idle = add_silence(text, facts);
    g_string_append_printf(text, ": %s acknowledged nothing", side.end);
    add_time(text, " for ", facts);
    g_string_append_printf(text, "; look %s %s",
                           was_idle ? "for a firewall's or NAT's idle timer"
                                    : "at that host, and at the path",
                           side.path);
    if (!was_idle && facts->size >= TB_LARGE_SEGMENT)
        g_string_append_printf(
            text, ", whose MTU may be too small for the %u octets that were stuck", facts->size);
}

static void middlebox_reset(GString *text, const struct tb_problem_facts *facts)
{
    struct side side = side_of(facts);
    g_string_append_printf(text, "A RST in the name of %s came", side.end);
    if (add_silence(text, facts))
        g_string_append(text, ", and");
    g_string_append_printf(
        text, " too soon or with another TTL to be its own: look for a firewall or balancer %s",
        side.path);
}

static void not_reading(GString *text, const struct tb_problem_facts *facts, const char *end)
{
    g_string_append_printf(text, "The %s held its receive window shut", end);
    add_time(text, " for ", facts);
    g_string_append_printf(text, ": the program on the %s was not reading", end);
}

static void server_not_reading(GString *text, const struct tb_problem_facts *facts)
{
    not_reading(text, facts, "server");
}

static void client_not_reading(GString *text, const struct tb_problem_facts *facts)
{
    not_reading(text, facts, "client");
}

static void no_answer(GString *text, const struct tb_problem_facts *facts)
{
    g_string_append(text, "The server acknowledged a request and never answered");
    add_time(text, ", and the client gave up after ", facts);
    g_string_append(text, ": look at the program on the server");
}

static void slow_greeting(GString *text, const struct tb_problem_facts *facts)
{
    g_string_append(text, "The client waited");
    add_time(text, " ", facts);
    g_string_append(text, " for the server to greet: look at what the server does first, such as a "
                          "DNS lookup of the client");
}

static void small_window(GString *text, const struct tb_problem_facts *facts)
{
    g_string_append(text, "Only one receive window");
    if (facts->size)
        g_string_append_printf(text, " of %u octets", facts->size);
    g_string_append(text, " could be sent in each round trip");
    add_time(text, ", for ", facts);
    g_string_append_printf(text, ": look at the receive buffer and window scaling of %s",
                           facts->side ? side_of(facts).end : "the receiver");
}

const char *tb_evidence_text(const struct tb_problem_facts *facts, char text[TB_EVIDENCE_SIZE])
{
    static void (*const describe[])(GString *, const struct tb_problem_facts *) = {
        [TB_PROBLEM_ACCEPT_QUEUE] = accept_queue,
        [TB_PROBLEM_MTU_BLACK_HOLE] = black_hole,
        [TB_PROBLEM_DEAD_CONNECTION] = dead_connection,
        [TB_PROBLEM_MIDDLEBOX_RESET] = middlebox_reset,
        [TB_PROBLEM_SERVER_NOT_READING] = server_not_reading,
        [TB_PROBLEM_CLIENT_NOT_READING] = client_not_reading,
        [TB_PROBLEM_NO_ANSWER] = no_answer,
        [TB_PROBLEM_SLOW_GREETING] = slow_greeting,
        [TB_PROBLEM_SMALL_WINDOW] = small_window};
    _Static_assert(G_N_ELEMENTS(describe) == TB_PROBLEMS, "each problem has a sentence");
    enum tb_connection_problem problem = tb_first_problem(facts->bits);
    if (problem == TB_PROBLEMS)
        return NULL;
    g_autoptr(GString) sentence = g_string_new(NULL);
    describe[problem](sentence, facts);
    g_strlcpy(text, sentence->str, TB_EVIDENCE_SIZE);
    return text;
}
