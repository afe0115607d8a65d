/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/connection_lines.h"

#include "report/table.h"
#include "report/words.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    FIGURES = 4,
    FIGURE_WIDTH = 6,
    DATE_WIDTH = sizeof "2026-01-31" - 1,
    DAY_MS = 86400000
};

struct line {
    const char *start, *client, *server, *outcome, *problem;
    struct cell figures[FIGURES];
};

static const char *problem_of(const struct tb_summary *connection)
{
    enum tb_connection_problem problem = tb_first_problem(connection->transfer.problems.bits);
    return problem < TB_PROBLEMS ? tb_problem_word(problem) : "-";
}

static void widen(int *width, const char *text)
{
    *width = MAX(*width, (int)strlen(text));
}

void line_layout_add(struct line_layout *layout, const struct tb_summary *connection)
{
    char text[TB_ENDPOINT_TEXT];
    if (layout->client_width == 0)
        *layout = (struct line_layout){.outcome_width = sizeof "OUTCOME" - 1,
                                       .problem_width = sizeof "PROBLEM" - 1,
                                       .first_ms = connection->start_ms};
    widen(&layout->client_width, tb_endpoint_text(&connection->client, text));
    widen(&layout->server_width, tb_endpoint_text(&connection->service, text));
    widen(&layout->outcome_width, tb_outcome_word(connection->outcome));
    widen(&layout->problem_width, problem_of(connection));
    layout->first_ms = MIN(layout->first_ms, connection->start_ms);
    layout->last_ms = MAX(layout->last_ms, connection->start_ms);
}

/* How much of "2026-01-31 14:00:00" goes without saying: the date, or only the year. */
static int shared_length(const struct line_layout *layout)
{
    return layout->first_ms / DAY_MS == layout->last_ms / DAY_MS ? DATE_WIDTH + 1 : sizeof "2026";
}

static void print_line(const struct line_layout *layout, const struct line *line)
{
    int start_width = (int)sizeof "2026-01-31 14:00:00" - 1 - shared_length(layout);
    int rest = 1 + layout->outcome_width + FIGURES * (1 + FIGURE_WIDTH) + 1 + layout->problem_width;
    int indent =
        MIN(start_width + 1 + layout->client_width + 1 + layout->server_width, TABLE_WIDTH - rest);
    int client_width =
        MIN(layout->client_width,
            MAX(indent - start_width - 2 - layout->server_width, (indent - start_width - 2) / 2));
    int used =
        printf("%-*s %-*s %s", start_width, line->start, client_width, line->client, line->server);
    if (used > indent) {
        putchar('\n');
        used = 0;
    }
    printf("%*s %-*s", indent - used, "", layout->outcome_width, line->outcome);
    for (size_t i = 0; i < FIGURES; i++)
        printf(" %*s", FIGURE_WIDTH, line->figures[i].text);
    printf(" %s\n", line->problem);
}

void print_connection_heading(const struct line_layout *layout)
{
    print_line(layout, &(struct line){"START",
                                      "CLIENT",
                                      "SERVER",
                                      "OUTCOME",
                                      "PROBLEM",
                                      {{"LASTED"}, {"SETUP"}, {"ANSWER"}, {"LOST"}}});
}

static struct cell duration_cell(double ms, bool known)
{
    static const struct {
        double below_ms, ms;
        const char *unit;
    } units[] = {{999.5, 1, "ms"},
                 {600e3, 1e3, "s"},
                 {36e6, 60e3, "min"},
                 {36e8, 36e5, "h"},
                 {DAY_MS * 9999.0, DAY_MS, "d"}};
    struct cell cell = {"-"};
    for (size_t i = G_N_ELEMENTS(units); known && i-- > 0 && ms < units[i].below_ms;) {
        double value = ms / units[i].ms;
        if (i == 0 || ms >= units[i - 1].below_ms)
            snprintf(cell.text, sizeof cell.text, "%.*f%s",
                     value >= 9.95 || value == 0 ? 0
                     : value >= 0.1              ? 1
                                                 : 2,
                     value, units[i].unit);
    }
    return cell;
}

/* The worse side, by its initial. */
static struct cell loss_cell(const struct tb_health *health)
{
    struct tb_share client = tb_leg_loss(&health->client_leg);
    struct tb_share server = tb_leg_loss(&health->server_leg);
    double client_percent = client.whole ? tb_share_percent(client) : 0;
    double server_percent = server.whole ? tb_share_percent(server) : 0;
    double percent = MAX(client_percent, server_percent);
    struct cell cell = {"-"};
    if (percent > 0)
        snprintf(cell.text, sizeof cell.text, "%.*f%% %c", percent < 9.95, MAX(percent, 0.1),
                 client_percent >= server_percent ? 'c' : 's');
    else if (client.whole || server.whole)
        strcpy(cell.text, "0");
    return cell;
}

void print_connection(const struct line_layout *layout, const struct tb_summary *connection,
                      const struct tb_health *health)
{
    char start[TIME_TEXT], client[TB_ENDPOINT_TEXT], server[TB_ENDPOINT_TEXT];
    struct line line = {
        .start = time_text(connection->start_ms, false, start) + shared_length(layout),
        .client = tb_endpoint_text(&connection->client, client),
        .server = tb_endpoint_text(&connection->service, server),
        .outcome = tb_outcome_word(connection->outcome),
        .problem = problem_of(connection),
        .figures = {duration_cell((double)(connection->end_ms - connection->start_ms),
                                  connection->has_times),
                    duration_cell(connection->handshake_us / 1e3, connection->has_handshake_time),
                    duration_cell(health->responses.maximum / 1e3, health->responses.count > 0),
                    loss_cell(health)}};
    print_line(layout, &line);
}

void print_connection_legend(const struct line_layout *layout)
{
    char first[TIME_TEXT];
    printf(
        "\nTimes are in UTC, %s %.*s. SETUP is the handshake, and ANSWER the longest wait for the "
        "server.\nLOST is on the worse side of the tap: c is the client's, and s the server's. A "
        "connection that goes\non after the period is open.\n",
        shared_length(layout) > DATE_WIDTH ? "on" : "from", DATE_WIDTH,
        time_text(layout->first_ms, false, first));
}
