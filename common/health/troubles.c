/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/troubles.h"

#include "health/causes.h"
#include "health/figure.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    LEAST_ROUND_TRIPS = 5,  /* to say that they vary */
    ACK_TIMER_US = 250000,  /* what some stacks add to the ACK of a lone segment */
    RESENDING_US = 1000000, /* what a lost answer can be expected to wait, with back-off */
    /* Slow answers that a mean hides: the least share of the connections, and of all answers. */
    CLEARLY_SLOW_CONNECTIONS = 50,
    CLEARLY_SLOW_ANSWERS = 10,
    VERY_SLOW_CONNECTIONS = 10,
    VERY_SLOW_ANSWERS = 1
};

struct search {
    const struct tb_health *health;
    const struct tb_thresholds *thresholds;
    struct tb_trouble *found;
    size_t count;
    uint16_t named; /* the problems that have a line, as tcpProblemBits */
};

G_GNUC_PRINTF(4, 5)
static void add(struct search *search, const char *kind, uint64_t suffered, const char *format, ...)
{
    struct tb_trouble *trouble = &search->found[search->count++];
    va_list arguments;
    va_start(arguments, format);
    trouble->kind = kind;
    trouble->suffered = MIN(suffered, search->health->connections);
    trouble->is_distance = false;
    vsnprintf(trouble->text, sizeof trouble->text, format, arguments);
    va_end(arguments);
}

static bool is_named(const struct search *search, enum tb_connection_problem problem)
{
    return search->named & TB_PROBLEM_BIT(problem);
}

static void check_problems(struct search *search)
{
    const struct tb_health *health = search->health;
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++) {
        if (!tb_cause_is_common(health, problem, search->thresholds))
            continue;
        struct tb_trouble *trouble = &search->found[search->count++];
        trouble->kind = tb_problem_word(problem);
        trouble->suffered = health->problems[problem].connections;
        trouble->is_distance = false;
        tb_cause_text(problem, &health->problems[problem], health->connections, trouble->text,
                      sizeof trouble->text);
        search->named |= TB_PROBLEM_BIT(problem);
    }
}

static void check_failures(struct search *search, const char *kind, struct tb_share share,
                           const char *words)
{
    if (share.part >= TB_LEAST_FAILURES &&
        tb_share_percent(share) >= search->thresholds->trouble_failures)
        add(search, kind, share.part, "%s%% of %" PRIu64 " attempts %s",
            tb_percent_figure(share).text, share.whole, words);
}

static void check_resets(struct search *search)
{
    const struct tb_health *health = search->health;
    uint64_t explained = health->tidy_resets;
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        explained += is_named(search, problem) ? health->problems[problem].reset : 0;
    uint64_t resets = health->reset.part - MIN(explained, health->reset.part);
    /* Not every RST of a middlebox gives itself away. */
    if (is_named(search, TB_PROBLEM_MIDDLEBOX_RESET) &&
        resets <= health->problems[TB_PROBLEM_MIDDLEBOX_RESET].reset)
        return;
    const uint32_t *outcomes = health->outcomes;
    check_failures(search, "reset", (struct tb_share){resets, health->reset.whole},
                   outcomes[TB_OUTCOME_SERVER_RESET] == 0 ? "ended in a reset by the client"
                   : outcomes[TB_OUTCOME_CLIENT_RESET] <= health->tidy_resets
                       ? "ended in a reset by the server"
                       : "ended in a reset");
}

static void check_incomplete(struct search *search, uint64_t incomplete)
{
    const struct tb_health *health = search->health;
    uint32_t reasons = health->drop_reasons;
    g_autofree char *dropped =
        reasons ? g_strdup_printf("; %" PRIu64 " were dropped on the way: %s", health->dropped,
                                  reasons & (reasons - 1)
                                      ? "the notes give the reasons"
                                      : tb_drop_reason((enum tb_drop)__builtin_ctz(reasons)))
                : NULL;
    g_autofree char *words = g_strconcat("never completed the handshake", dropped, NULL);
    uint64_t attempts = health->attempts - MIN(health->cut_off, health->attempts);
    check_failures(search, "incomplete", (struct tb_share){incomplete, attempts}, words);
}

static void check_attempts(struct search *search)
{
    const struct tb_health *health = search->health;
    const uint32_t *outcomes = health->outcomes;
    uint64_t judged = health->completed.whole - MIN(health->cut_off, health->completed.whole);
    /* Health checks abandon their handshakes on purpose, and the others have their own lines. */
    uint64_t explained = health->completed.part + outcomes[TB_OUTCOME_REFUSED] +
                         outcomes[TB_OUTCOME_UNREACHABLE] + outcomes[TB_OUTCOME_ABANDONED];
    /* An attempt whose outcome is unknown is not taken for a failure. */
    check_failures(search, "refused",
                   (struct tb_share){health->refused.part, health->attempts - health->shed},
                   "were refused");
    check_failures(search, "unreachable",
                   (struct tb_share){outcomes[TB_OUTCOME_UNREACHABLE], health->attempts},
                   "got an ICMP error");
    if (!is_named(search, TB_PROBLEM_ACCEPT_QUEUE)) { /* a full queue drops SYNs too */
        check_incomplete(search, judged - MIN(explained, judged));
        struct tb_share retried = {health->retried.part - health->harmless_retries,
                                   health->retried.whole};
        check_failures(search, "retried", retried, "needed a second SYN or SYN-ACK");
    }
    check_resets(search);
}

/* An answer that was lost before the tap may leave no trace, and then reads as a slow one. Those
 * that did leave one tell how many of them to expect. */
static double lost_answers_percent(const struct search *search)
{
    struct tb_share loss = search->health->server_leg.lost.to_client;
    return tb_loss_stands_out(loss, search->thresholds) ? tb_share_percent(loss) : 0;
}

static bool check_mean_answer(struct search *search)
{
    const struct tb_health *health = search->health;
    double own_us = tb_timings_mean(&health->server_time);
    if (health->slow_answers < TB_LEAST_SAMPLES ||
        own_us - lost_answers_percent(search) / 100 * RESENDING_US <
            (double)search->thresholds->trouble_server_time_us)
        return false;
    double network_us = health->network_us / (double)health->server_time.count;
    double median_us = health->mean_response.us[TB_MEDIAN];
    uint64_t slow = MIN(health->slow_answers, health->slowest_answer.count);
    /* A few long polls are enough to raise a mean. */
    if (median_us < (own_us + network_us) / 4)
        add(search, "slow-server", slow,
            "answers after %s ms on average, of which %s ms is network; half of its connections "
            "wait %s ms or less",
            tb_ms_figure(own_us + network_us).text, tb_ms_figure(network_us).text,
            tb_ms_figure(median_us).text);
    else if (health->slowest_answer.us[TB_MEDIAN] >= 2 * own_us)
        add(search, "slow-server", slow,
            "answers after %s ms on average, of which %s ms is network; a connection's slowest "
            "answer takes the server %s ms",
            tb_ms_figure(own_us + network_us).text, tb_ms_figure(network_us).text,
            tb_ms_figure(health->slowest_answer.us[TB_MEDIAN]).text);
    else
        add(search, "slow-server", slow, "answers after %s ms, of which %s ms is network",
            tb_ms_figure(own_us + network_us).text, tb_ms_figure(network_us).text);
    return true;
}

/* A login's quick answers dilute the mean. But a long connection has a slow answer by chance, so
 * the slow ones must be a share of all answers too. */
static bool check_slow_connections(struct search *search, const struct tb_slow_connections *slow,
                                   double of_connections, double of_answers)
{
    const struct tb_health *health = search->health;
    if (slow->count < TB_LEAST_SAMPLES ||
        tb_percent(slow->count, health->slowest_answer.count) < of_connections ||
        tb_percent(slow->count, health->server_time.count) <
            of_answers + 2 * lost_answers_percent(search))
        return false;
    add(search, "slow-server", slow->count,
        "%" PRIu64 " of %" PRIu64 " connections had an answer that took the server about %s ms, "
        "though its mean is %s ms",
        slow->count, health->slowest_answer.count,
        tb_ms_figure(slow->sum_us / (double)slow->count).text,
        tb_ms_figure(tb_timings_mean(&health->server_time)).text);
    return true;
}

/* For connections that were picked up, and whose server's ACKs all rode on its answers. */
static bool check_unsplit_answers(struct search *search)
{
    const struct tb_health *health = search->health;
    const struct tb_timings *waits = &health->unsplit;
    const struct tb_distribution *leg = &health->server_leg.least;
    double limit_us = (double)search->thresholds->trouble_server_time_us;
    if (waits->count < TB_LEAST_SAMPLES || waits->count < health->server_time.count)
        return false;
    double but_longest_us = (waits->sum - waits->maximum) / (double)(waits->count - 1);
    if (but_longest_us < limit_us + leg->us[TB_MEDIAN])
        return false;
    struct tb_number_text wait = tb_ms_figure(tb_timings_mean(waits));
    if (leg->count > 0) /* other connections have shown the leg */
        add(search, "slow-server", waits->count, "answers after %s ms, of which %s ms is network",
            wait.text, tb_ms_figure(leg->us[TB_MEDIAN]).text);
    else
        add(search, "slow-answer", waits->count,
            "answers after %s ms; the capture cannot split that into network and server, since it "
            "has no handshake and the server's ACKs ride on its answers",
            wait.text);
    return true;
}

/* Returns whether the answers are slow. */
static bool check_answers(struct search *search)
{
    const struct tb_health *health = search->health;
    /* The requests wait in the queue, or the answers for the sender to try smaller segments. */
    if (is_named(search, TB_PROBLEM_ACCEPT_QUEUE) || is_named(search, TB_PROBLEM_MTU_BLACK_HOLE))
        return true;
    return check_unsplit_answers(search) || check_mean_answer(search) ||
           check_slow_connections(search, &health->very_slow, VERY_SLOW_CONNECTIONS,
                                  VERY_SLOW_ANSWERS) ||
           check_slow_connections(search, &health->clearly_slow, CLEARLY_SLOW_CONNECTIONS,
                                  CLEARLY_SLOW_ANSWERS);
}

/* The words for one side of the tap. */
struct side {
    const char *slow, *lossy, *end;
};

static const struct side server_side = {"slow-server-leg", "server-side-loss", "the server"};
static const struct side client_side = {"slow-client-leg", "client-side-loss", "the clients"};

static void check_leg(struct search *search, const struct tb_leg *leg, const struct side *side,
                      bool delays_acks)
{
    const struct tb_timings *all = &leg->round_trips;
    double limit_us = (double)search->thresholds->trouble_leg_us,
           least_us = leg->least.us[TB_MEDIAN];
    /* A queue that fills shows in the typical connection's maximum, and in the mean. Where most
     * round trips are those of single messages, it must outgrow the timer for delayed ACKs. */
    bool of_messages = search->health->responses.count * 4 >= all->count;
    bool swells = !delays_acks && all->count >= LEAST_ROUND_TRIPS &&
                  leg->spread_us / (double)leg->least.count >=
                      MAX(limit_us, of_messages ? ACK_TIMER_US : 0) &&
                  tb_timings_mean(all) - least_us >= limit_us / 5;
    size_t before = search->count;
    if (swells)
        add(search, side->slow, leg->least.count,
            "a round trip between the tap and %s takes %s ms at best, but %s ms on average and up "
            "to %s ms",
            side->end, tb_ms_figure(least_us).text, tb_ms_figure(tb_timings_mean(all)).text,
            tb_ms_figure(all->maximum).text);
    else if (all->count >= TB_LEAST_SAMPLES && least_us >= limit_us)
        add(search, side->slow, leg->least.count, "a round trip between the tap and %s takes %s ms",
            side->end, tb_ms_figure(least_us).text);
    if (search->count > before)
        search->found[before].is_distance = !swells;
}

static void check_loss(struct search *search, const struct tb_leg *leg, const struct side *side)
{
    /* A full listen queue drops requests, which looks like their loss. */
    bool drops = side == &server_side && is_named(search, TB_PROBLEM_ACCEPT_QUEUE);
    struct tb_share loss = drops ? leg->lost.to_client : tb_leg_loss(leg);
    if (!tb_loss_stands_out(loss, search->thresholds))
        return;
    /* Segments that an attacker holds back or repeats look just like those that were lost. */
    uint64_t suspect = MIN(search->health->disordered, leg->lost.to_server.part);
    bool doubtful = search->health->disordered >= search->thresholds->out_of_order_segments &&
                    suspect > loss.part / 2;
    /* With SYN cookies, a full listen queue shows only as SYNs and requests that get no reply. */
    struct tb_share retried = search->health->retried;
    bool may_be_queue = side == &server_side && leg->lost.to_client.part < TB_LEAST_LOST &&
                        retried.part >= TB_LEAST_SAMPLES &&
                        tb_share_percent(retried) >= search->thresholds->trouble_failures;
    add(search, side->lossy, loss.part, "%s%% lost between the tap and %s%s",
        tb_percent_figure(loss).text, side->end,
        doubtful       ? ", or sent out of order on purpose"
        : may_be_queue ? ", or dropped by its full listen queue"
                       : "");
}

size_t tb_find_troubles(const struct tb_health *health, const struct tb_thresholds *thresholds,
                        struct tb_trouble troubles[TB_MOST_TROUBLES])
{
    struct search search = {.health = health, .thresholds = thresholds, .found = troubles};
    double missed = tb_share_percent(health->unseen_octets);
    check_problems(&search);
    check_attempts(&search);
    if (missed < TB_MISSED_SPOILS_TIMES_PER_MILLE / 10.0) {
        /* A slow server holds its ACK back for the answer, which must not be laid to the path. */
        bool slow = check_answers(&search);
        check_leg(&search, &health->server_leg, &server_side, slow);
        check_leg(&search, &health->client_leg, &client_side, false);
    }
    if (missed < TB_MISSED_SPOILS_LOSS_PER_MILLE / 10.0) {
        check_loss(&search, &health->server_leg, &server_side);
        check_loss(&search, &health->client_leg, &client_side);
    } else {
        add(&search, "tap-missed-data", 0,
            "the tap missed %s%% of the data, which did arrive; check the capture, not the network",
            tb_percent_figure(health->unseen_octets).text);
    }
    return search.count;
}
