/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/troubles.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    LEAST_ROUND_TRIPS = 5
};

struct search {
    const struct tb_health *health;
    const struct tb_thresholds *thresholds;
    struct tb_trouble *found;
    size_t count;
};

struct figure {
    char text[24];
};

/* A whole number from 10 on, and below that two digits: 316, 4.2, 0.08. */
static struct figure rounded(double value)
{
    struct figure figure;
    snprintf(figure.text, sizeof figure.text, value >= 9.95 || value < 0.001 ? "%.0f" : "%.2g",
             value);
    return figure;
}

/* Only the whole is 100%. */
static struct figure percent(struct tb_share share)
{
    return rounded(MIN(tb_share_percent(share), share.part < share.whole ? 99 : 100));
}

static struct figure ms(double us)
{
    return rounded(us / 1e3);
}

G_GNUC_PRINTF(3, 4)
static void add(struct search *search, const char *kind, const char *format, ...)
{
    struct tb_trouble *trouble = &search->found[search->count++];
    va_list arguments;
    va_start(arguments, format);
    trouble->kind = kind;
    vsnprintf(trouble->text, sizeof trouble->text, format, arguments);
    va_end(arguments);
}

static void check_failures(struct search *search, const char *kind, struct tb_share share,
                           const char *words)
{
    if (share.part >= TB_LEAST_FAILURES &&
        tb_share_percent(share) >= search->thresholds->trouble_failures)
        add(search, kind, "%s%% of %" PRIu64 " attempts %s", percent(share).text, share.whole,
            words);
}

static void check_attempts(struct search *search)
{
    const struct tb_health *health = search->health;
    const uint32_t *outcomes = health->outcomes;
    uint64_t attempts = health->attempts;
    /* Health checks abandon their handshakes on purpose, and the others have their own lines. */
    uint64_t explained = health->completed.part + outcomes[TB_OUTCOME_REFUSED] +
                         outcomes[TB_OUTCOME_UNREACHABLE] + outcomes[TB_OUTCOME_ABANDONED];
    uint64_t incomplete = health->completed.whole - MIN(explained, health->completed.whole);
    check_failures(search, "refused", health->refused, "were refused");
    check_failures(search, "unreachable",
                   (struct tb_share){outcomes[TB_OUTCOME_UNREACHABLE], attempts},
                   "got an ICMP error");
    check_failures(search, "incomplete", (struct tb_share){incomplete, health->completed.whole},
                   "never completed the handshake");
    check_failures(search, "retried", health->retried, "needed a second SYN or SYN-ACK");
    check_failures(search, "reset", health->reset,
                   outcomes[TB_OUTCOME_SERVER_RESET] == 0   ? "ended in a reset by the client"
                   : outcomes[TB_OUTCOME_CLIENT_RESET] == 0 ? "ended in a reset by the server"
                                                            : "ended in a reset");
}

/* Returns whether the server is slow. */
static bool check_server_time(struct search *search)
{
    const struct tb_health *health = search->health;
    double limit_us = (double)search->thresholds->trouble_server_time_us;
    double own_us = tb_timings_mean(&health->server_time);
    if (health->server_time.count == 0 || own_us < limit_us)
        return false;
    double network_us = health->network_us / (double)health->server_time.count;
    double median_us = health->mean_response.us[TB_MEDIAN];
    /* A few long polls are enough to raise a mean. */
    if (median_us < (own_us + network_us) / 4)
        add(search, "slow-server",
            "answers after %s ms on average, of which %s ms is network; half of its connections "
            "wait %s ms or less",
            ms(own_us + network_us).text, ms(network_us).text, ms(median_us).text);
    else
        add(search, "slow-server", "answers after %s ms, of which %s ms is network",
            ms(own_us + network_us).text, ms(network_us).text);
    return true;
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
    /* A queue that fills shows in the typical connection's maximum, and in the mean. The 40 ms by
     * which Linux delays an ACK stay below the default limit. */
    bool swells = !delays_acks && all->count >= LEAST_ROUND_TRIPS &&
                  leg->spread_us / (double)leg->least.count >= limit_us &&
                  tb_timings_mean(all) - least_us >= limit_us / 5;
    if (swells)
        add(search, side->slow,
            "a round trip between the tap and %s takes %s ms at best, but %s ms on average and up "
            "to %s ms",
            side->end, ms(least_us).text, ms(tb_timings_mean(all)).text, ms(all->maximum).text);
    else if (leg->least.count > 0 && least_us >= limit_us)
        add(search, side->slow, "a round trip between the tap and %s takes %s ms", side->end,
            ms(least_us).text);
}

static void check_loss(struct search *search, const struct tb_leg *leg, const struct side *side)
{
    struct tb_share loss = tb_leg_loss(leg);
    if (loss.part < TB_LEAST_LOST || tb_share_percent(loss) < search->thresholds->trouble_loss)
        return;
    /* Segments that an attacker holds back or repeats look just like those that were lost. */
    uint64_t suspect = MIN(search->health->disordered, leg->lost.to_server.part);
    bool doubtful = search->health->disordered >= search->thresholds->out_of_order_segments &&
                    suspect > loss.part / 2;
    add(search, side->lossy, "%s%% lost between the tap and %s%s", percent(loss).text, side->end,
        doubtful ? ", or sent out of order on purpose" : "");
}

size_t tb_find_troubles(const struct tb_health *health, const struct tb_thresholds *thresholds,
                        struct tb_trouble troubles[TB_MOST_TROUBLES])
{
    struct search search = {.health = health, .thresholds = thresholds, .found = troubles};
    double missed = tb_share_percent(health->unseen_octets);
    check_attempts(&search);
    if (missed < TB_MISSED_SPOILS_TIMES_PER_MILLE / 10.0) {
        /* A slow server holds its ACK back for the answer, which must not be laid to the path. */
        bool slow = check_server_time(&search);
        check_leg(&search, &health->server_leg, &server_side, slow);
        check_leg(&search, &health->client_leg, &client_side, false);
    }
    if (missed < TB_MISSED_SPOILS_LOSS_PER_MILLE / 10.0) {
        check_loss(&search, &health->server_leg, &server_side);
        check_loss(&search, &health->client_leg, &client_side);
    } else {
        add(&search, "tap-missed-data",
            "the tap missed %s%% of the data, which did arrive; check the capture, not the network",
            percent(health->unseen_octets).text);
    }
    return search.count;
}
