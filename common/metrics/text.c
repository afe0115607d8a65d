/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "metrics/text.h"

#include <inttypes.h>

#define PREFIX "tcpbits_service_"

static const char *const sides[] = {"client", "server"};

struct page {
    GString *text;
    const struct tb_service_row *rows, *end;
    const char *domain;
    const char *metric;
};

static void begin_metric(struct page *page, const char *metric, const char *type, const char *help)
{
    page->metric = metric;
    g_string_append_printf(page->text, "# HELP " PREFIX "%s %s\n# TYPE " PREFIX "%s %s\n", metric,
                           help, metric, type);
}

/* Leaves the braces open for further labels. */
static void begin_sample(const struct page *page, const char *suffix,
                         const struct tb_service_row *row)
{
    g_string_append_printf(page->text, PREFIX "%s%s{domain=\"%s\",service=\"%s\"", page->metric,
                           suffix, page->domain, row->label);
}

/* Without printf's %f, whose decimal point is the host program's to choose. */
static void append_seconds(GString *text, uint64_t microseconds)
{
    g_string_append_printf(text, "%" PRIu64 ".%06" PRIu64, microseconds / G_USEC_PER_SEC,
                           microseconds % G_USEC_PER_SEC);
    while (text->str[text->len - 1] == '0')
        g_string_truncate(text, text->len - 1);
    if (text->str[text->len - 1] == '.')
        g_string_truncate(text, text->len - 1);
}

/* Zeros are written too: Prometheus sees no increase in a series that only begins with it. */
static void append_events(struct page *page)
{
    begin_metric(page, "events_total", "counter",
                 "Connections that were attempted, were established, or ended in this way");
    for (const struct tb_service_row *row = page->rows; row < page->end; row++) {
        for (unsigned event = TB_EVENT_NONE + 1; event < TB_EVENTS; event++) {
            begin_sample(page, "", row);
            g_string_append_printf(page->text, ",event=\"%s\"} %" PRIu64 "\n", tb_event_word(event),
                                   row->figures.events[event]);
        }
    }
}

static void append_segments(struct page *page)
{
    begin_metric(page, "segments_total", "counter",
                 "Segments, by kind and by the side that sent them");
    for (const struct tb_service_row *row = page->rows; row < page->end; row++) {
        for (enum tb_segment_kind kind = TB_KIND_NONE + 1; kind < TB_KINDS; kind++) {
            for (size_t side = 0; side < 2; side++) {
                begin_sample(page, "", row);
                g_string_append_printf(page->text, ",kind=\"%s\",side=\"%s\"} %" PRIu64 "\n",
                                       tb_segment_kind_word(kind), sides[side],
                                       row->figures.segments[side][kind]);
            }
        }
    }
}

static void append_data_segments(struct page *page)
{
    begin_metric(page, "data_segments_total", "counter",
                 "Segments with payload as on the wire, by the side that sent them");
    for (const struct tb_service_row *row = page->rows; row < page->end; row++) {
        for (size_t side = 0; side < 2; side++) {
            begin_sample(page, "", row);
            g_string_append_printf(page->text, ",side=\"%s\"} %" PRIu64 "\n", sides[side],
                                   row->figures.data_segments[side]);
        }
    }
}

static void append_lost_segments(struct page *page)
{
    begin_metric(page, "lost_segments_total", "counter",
                 "Data segments that were lost, by the place of the loss and by their sender");
    for (const struct tb_service_row *row = page->rows; row < page->end; row++) {
        for (size_t place = 0; place < 2; place++) {
            for (size_t side = 0; side < 2; side++) {
                begin_sample(page, "", row);
                g_string_append_printf(page->text, ",place=\"%s-side\",side=\"%s\"} %" PRIu64 "\n",
                                       sides[place], sides[side], row->figures.lost[place][side]);
            }
        }
    }
}

static void append_problems(struct page *page)
{
    begin_metric(page, "problems_total", "counter", "Connections that had this problem");
    for (const struct tb_service_row *row = page->rows; row < page->end; row++) {
        for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++) {
            begin_sample(page, "", row);
            g_string_append_printf(page->text, ",problem=\"%s\"} %" PRIu64 "\n",
                                   tb_problem_word(problem), row->figures.problems[problem]);
        }
    }
}

static void append_totals(struct page *page)
{
    static const char *const totals[TB_TOTALS][2] = {
        [TB_TOTAL_BARE_RESETS] = {"bare_resets_total",
                                  "Attempts that the client abandoned with a RST without ACK"},
        [TB_TOTAL_RESET_ATTEMPTS] = {"reset_attempts_total",
                                     "Attempts that were established and then reset"},
        [TB_TOTAL_UNEXPLAINED_RESETS] = {"unexplained_resets_total",
                                         "Reset attempts, less tidy ones and those with a problem"},
        [TB_TOTAL_ENDED] = {"ended_connections_total",
                            "Established connections that have had their last record"},
        [TB_TOTAL_GIVEN_UP_US] = {"no_answer_seconds_total",
                                  "Time that clients waited for an answer before they gave up"},
        [TB_TOTAL_SERVER_TIME_US] = {"server_time_seconds_total",
                                     "Response times less their connection's shortest server leg"},
        [TB_TOTAL_TIMED_RESPONSES] = {"timed_responses_total",
                                      "Responses whose server time is known"},
        [TB_TOTAL_SEEN_OCTETS] = {"seen_bytes_total", "Octets of established connections"},
        [TB_TOTAL_UNSEEN_OCTETS] = {"unseen_bytes_total",
                                    "Octets that were acknowledged, but that the tap missed"},
    };
    for (enum tb_total total = 0; total < TB_TOTALS; total++) {
        begin_metric(page, totals[total][0], "counter", totals[total][1]);
        for (const struct tb_service_row *row = page->rows; row < page->end; row++) {
            begin_sample(page, "", row);
            g_string_append(page->text, "} ");
            if (total == TB_TOTAL_SERVER_TIME_US || total == TB_TOTAL_GIVEN_UP_US)
                append_seconds(page->text, row->figures.totals[total]);
            else
                g_string_append_printf(page->text, "%" PRIu64, row->figures.totals[total]);
            g_string_append_c(page->text, '\n');
        }
    }
}

static void append_histogram(const struct page *page, const struct tb_service_row *row,
                             const struct tb_histogram *histogram)
{
    uint64_t samples = 0;
    for (size_t i = 0; i <= TB_BOUNDS; i++) {
        samples += histogram->buckets[i];
        begin_sample(page, "_bucket", row);
        g_string_append(page->text, ",le=\"");
        if (i < TB_BOUNDS)
            append_seconds(page->text, tb_bounds_us[i]);
        else
            g_string_append(page->text, "+Inf");
        g_string_append_printf(page->text, "\"} %" PRIu64 "\n", samples);
    }
    begin_sample(page, "_sum", row);
    g_string_append(page->text, "} ");
    append_seconds(page->text, histogram->sum_us);
    g_string_append_c(page->text, '\n');
    begin_sample(page, "_count", row);
    g_string_append_printf(page->text, "} %" PRIu64 "\n", samples);
}

void tb_services_append_text(GString *text, const GArray *rows, const char *domain)
{
    static const char *const timings[TB_TIMINGS][2] = {
        [TB_TIMING_HANDSHAKE] = {"handshake_seconds",
                                 "Time from the first SYN to the client's ACK"},
        [TB_TIMING_CLIENT_LEG] = {"client_leg_seconds",
                                  "Round trips between the tap and the clients"},
        [TB_TIMING_SERVER_LEG] = {"server_leg_seconds",
                                  "Round trips between the tap and the server"},
        [TB_TIMING_RESPONSE] = {"response_seconds",
                                "Time from the end of a request to the start of its answer"},
    };
    const struct tb_service_row *first = &g_array_index(rows, struct tb_service_row, 0);
    struct page page = {.text = text, .rows = first, .end = first + rows->len, .domain = domain};
    append_events(&page);
    append_segments(&page);
    append_data_segments(&page);
    append_lost_segments(&page);
    append_problems(&page);
    append_totals(&page);
    for (enum tb_timing timing = 0; timing < TB_TIMINGS; timing++) {
        begin_metric(&page, timings[timing][0], "histogram", timings[timing][1]);
        for (const struct tb_service_row *row = page.rows; row < page.end; row++)
            append_histogram(&page, row, &row->figures.timings[timing]);
    }
}
