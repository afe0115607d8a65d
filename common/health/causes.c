/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/causes.h"

#include "health/evidence.h"
#include "health/figure.h"

#include <inttypes.h>

static double mean_time_ms(const struct tb_problem_tally *tally)
{
    return tally->described ? tally->time_ms / tally->described : 0;
}

bool tb_cause_is_common(const struct tb_health *health, enum tb_connection_problem problem,
                        const struct tb_thresholds *thresholds)
{
    const struct tb_problem_tally *tally = &health->problems[problem];
    uint16_t bit = TB_PROBLEM_BIT(problem);
    double share = tb_percent(tally->connections, health->connections);
    /* Most of those that meet a full queue show only a SYN that it ignored. */
    if (problem == TB_PROBLEM_ACCEPT_QUEUE && tally->connections == TB_LEAST_SAMPLES - 1)
        return tb_share_percent(health->retried) >= thresholds->trouble_failures &&
               share >= thresholds->trouble_problems;
    if (tally->connections < TB_LEAST_SAMPLES)
        return (bit & TB_CLASS_SELF_EVIDENT) && share > 50;
    /* Where the answers that do come take as long, the clients have left long polls. */
    if (problem == TB_PROBLEM_NO_ANSWER && health->slowest_answer.count > 0 &&
        health->slowest_answer.us[TB_MEDIAN] >= 1e3 * mean_time_ms(tally))
        return false;
    return share >=
           thresholds->trouble_problems / (bit & TB_CLASS_NEVER_USUAL ? TB_NEVER_USUAL_DIVISOR : 1);
}

enum where {
    CLIENTS,
    SERVER,
    BOTH
};

/* A side that has three quarters of them stands for all. */
static enum where where_of(const struct tb_problem_tally *tally)
{
    uint64_t server = tally->on_server_side, all = tally->described;
    return all == 0 ? BOTH : 4 * server >= 3 * all ? SERVER : 4 * server <= all ? CLIENTS : BOTH;
}

static const char *path_of(const struct tb_problem_tally *tally)
{
    static const char *const paths[] = {[CLIENTS] = "between the tap and the clients",
                                        [SERVER] = "between the tap and the server",
                                        [BOTH] = "on either side of the tap"};
    return paths[where_of(tally)];
}

static void add_time(GString *text, const char *before, const struct tb_problem_tally *tally,
                     const char *after)
{
    if (tally->described)
        g_string_append_printf(text, "%s%s%s", before, tb_duration_figure(mean_time_ms(tally)).text,
                               after);
}

static const char *each_of(const struct tb_problem_tally *tally)
{
    return tally->described > 1 ? " each" : "";
}

static void black_hole(GString *text, const struct tb_problem_tally *tally)
{
    if (tally->size)
        g_string_append_printf(text, "stalled on segments of %u octets", tally->size);
    else
        g_string_append(text, "stalled on full-size segments");
    g_string_append_printf(text, ", while smaller ones arrived: a path MTU problem %s",
                           path_of(tally));
    if (tally->mtu)
        g_string_append_printf(
            text, "; a router gave the MTU as %u, and its ICMP error went unheeded", tally->mtu);
}

static bool add_silence(GString *text, const struct tb_problem_tally *tally)
{
    if (tally->least_silence_ms < TB_IDLE_TIMER_MS)
        return false;
    g_string_append_printf(text, " after %s or more of silence",
                           tb_duration_figure(tally->least_silence_ms).text);
    return true;
}

static void dead_connection(GString *text, const struct tb_problem_tally *tally)
{
    static const char *const ends[] = {
        [CLIENTS] = "the client", [SERVER] = "the server", [BOTH] = "one end"};
    const char *end = ends[where_of(tally)];
    g_string_append(text, "went dead");
    bool was_idle = add_silence(text, tally);
    g_string_append_printf(text, ": %s acknowledged nothing", end);
    add_time(text, " for ", tally, "");
    if (tally->size >= TB_LARGE_SEGMENT && !was_idle)
        g_string_append_printf(text,
                               "; look at %s, and at the path %s, whose MTU may be too small for "
                               "the %u octets that were stuck",
                               end, path_of(tally), tally->size);
    else if (was_idle)
        g_string_append_printf(text, "; look for a firewall's or NAT's idle timer %s",
                               path_of(tally));
    else
        g_string_append_printf(text, "; look at %s, and at the path %s", end, path_of(tally));
}

static void middlebox_reset(GString *text, const struct tb_problem_tally *tally)
{
    static const char *const ends[] = {
        [CLIENTS] = "the client's", [SERVER] = "the server's", [BOTH] = "the sender's"};
    g_string_append(text, "were reset");
    add_silence(text, tally);
    g_string_append_printf(
        text,
        " by something in the path: the RST came too soon, or with another TTL, to be %s own; "
        "look for a firewall or balancer %s",
        ends[where_of(tally)], path_of(tally));
}

static void small_window(GString *text, const struct tb_problem_tally *tally)
{
    static const char *const ends[] = {
        [CLIENTS] = "the clients'", [SERVER] = "the server's", [BOTH] = "the receivers'"};
    g_string_append(text, "could send only one receive window");
    if (tally->size)
        g_string_append_printf(text, " of %u octets", tally->size);
    g_string_append(text, " in each round trip");
    add_time(text, ", for ", tally, each_of(tally));
    g_string_append_printf(text, ": look at %s receive buffers and window scaling",
                           ends[where_of(tally)]);
}

static void describe(GString *text, enum tb_connection_problem problem,
                     const struct tb_problem_tally *tally)
{
    switch (problem) {
    case TB_PROBLEM_ACCEPT_QUEUE:
        g_string_append(text, "had their handshake ignored by the server");
        add_time(text, ", and lost ", tally, each_of(tally));
        g_string_append(
            text, ": its listen queue is full; look at its backlog, and why it is slow to accept");
        break;
    case TB_PROBLEM_MTU_BLACK_HOLE:
        black_hole(text, tally);
        break;
    case TB_PROBLEM_DEAD_CONNECTION:
        dead_connection(text, tally);
        break;
    case TB_PROBLEM_MIDDLEBOX_RESET:
        middlebox_reset(text, tally);
        break;
    case TB_PROBLEM_SERVER_NOT_READING:
    case TB_PROBLEM_CLIENT_NOT_READING: {
        const char *end = problem == TB_PROBLEM_SERVER_NOT_READING ? "server" : "client";
        g_string_append(text, "waited");
        add_time(text, " ", tally, each_of(tally));
        g_string_append_printf(
            text, " at the %s's zero window: the program on the %s is not reading", end, end);
        break;
    }
    case TB_PROBLEM_NO_ANSWER:
        g_string_append(text, "got no answer to a request that the server had acknowledged");
        add_time(text, ", and gave up after ", tally, "");
        g_string_append(text, ": look at the program on the server");
        break;
    case TB_PROBLEM_SLOW_GREETING:
        g_string_append(text, "waited");
        add_time(text, " ", tally, "");
        g_string_append(text, " for the server to greet: look at what it does first, such as a DNS "
                              "lookup of the client");
        break;
    default:
        small_window(text, tally);
    }
}

void tb_cause_text(enum tb_connection_problem problem, const struct tb_problem_tally *tally,
                   uint64_t connections, char *text, size_t size)
{
    g_autoptr(GString) sentence = g_string_new(NULL);
    if (connections == 1)
        g_string_append(sentence, "its one connection ");
    else
        g_string_printf(sentence, "%u of %" PRIu64 " connections ", tally->connections,
                        connections);
    describe(sentence, problem, tally);
    g_strlcpy(text, sentence->str, size);
}
