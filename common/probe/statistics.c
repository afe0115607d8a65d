/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "probe/statistics.h"

#include "export/modes.h"
#include "metrics/text.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

void tb_statistics_log(const struct tb_statistics *statistics, tb_log_fn *log)
{
    const struct tb_counters *counters = statistics->counters;
    g_autoptr(GString) causes = g_string_new(NULL);
    for (enum tb_element_id id = TB_COUNTERS_BEGIN; id < TB_COUNTERS_END; id++)
        if (tb_elements[id].cause && TB_COUNTER(counters, id))
            g_string_append_printf(causes, ", %" PRIu64 " %s", TB_COUNTER(counters, id),
                                   tb_elements[id].cause);
    tb_log(log, TB_INFO,
           "%" PRIu64 " packets: %" PRIu64 " metered%s; %" PRIu64 " dropped by the kernel",
           TB_COUNTER(counters, TB_SEEN), TB_COUNTER(counters, TB_METERED), causes->str,
           TB_COUNTER(counters, TB_KERNEL_DROPS));
    tb_log(log, TB_INFO,
           "%" PRIu64 " connections, %" PRIu64 " records; table: %" PRIu64 " in use, peak %" PRIu64
           " of %" PRIu64 ", %" PRIu64 " evicted",
           TB_COUNTER(counters, TB_CONNECTIONS), TB_COUNTER(counters, TB_RECORDS),
           TB_COUNTER(counters, TB_TABLE_USED), TB_COUNTER(counters, TB_TABLE_PEAK),
           TB_COUNTER(counters, TB_TABLE_LIMIT), TB_COUNTER(counters, TB_EVICTIONS));
    if (TB_COUNTER(counters, TB_LATE))
        tb_log(log, TB_WARNING,
               "%" PRIu64 " packets were stamped over a minute before an earlier one; timers go by "
               "the highest timestamp",
               TB_COUNTER(counters, TB_LATE));

    for (size_t i = 0; i < statistics->targets->len; i++) {
        const struct tb_target *target = statistics->targets->pdata[i];
        struct tb_delivery delivery = tb_exporter_delivery(statistics->exporter, i);
        char shed[80] = "";
        if (delivery.shed_flows)
            g_snprintf(shed, sizeof shed, " (%" PRIu64 " of those shed, as never established)",
                       delivery.shed_flows);
        tb_log(log, delivery.dropped_flows ? TB_WARNING : TB_INFO,
               "%s: %" PRIu64 " records sent, %" PRIu64 " dropped%s", target->name, delivery.flows,
               delivery.dropped_flows, shed);
    }
}

struct page {
    GString *text;
    const char *domain;
    char metric[64];
};

static void begin_metric(struct page *page, const char *name, bool counter, const char *help)
{
    g_snprintf(page->metric, sizeof page->metric, "tcpbits_%s%s", name, counter ? "_total" : "");
    g_string_append_printf(page->text, "# HELP %s %s\n# TYPE %s %s\n", page->metric, help,
                           page->metric, counter ? "counter" : "gauge");
}

/* The domain label keeps the files of several processes apart. `label` may be NULL. */
static void add_sample(struct page *page, const char *label, const char *label_value,
                       uint64_t value)
{
    g_string_append_printf(page->text, "%s{domain=\"%s\"", page->metric, page->domain);
    if (label) {
        g_autofree char *valid = g_utf8_make_valid(label_value, -1);
        g_autoptr(GString) escaped = g_string_new(valid);
        g_string_replace(escaped, "\\", "\\\\", 0);
        g_string_replace(escaped, "\"", "\\\"", 0);
        g_string_append_printf(page->text, ",%s=\"%s\"", label, escaped->str);
    }
    g_string_append_printf(page->text, "} %" PRIu64 "\n", value);
}

/* Each target's books are read once, so that its three counts are of the same moment. */
static void add_deliveries(struct page *page, const struct tb_statistics *statistics)
{
    static const char *const metrics[][2] = {
        {"records_sent", "Flow records sent to a target"},
        {"records_dropped", "Flow records that did not reach a target"},
        {"records_shed", "Of the dropped records, those of connections that never got established, "
                         "shed so that the others could be sent"},
    };
    size_t count = statistics->targets->len;
    g_autofree struct tb_delivery *books = g_new(struct tb_delivery, count);
    for (size_t i = 0; i < count; i++)
        books[i] = tb_exporter_delivery(statistics->exporter, i);
    for (size_t metric = 0; metric < G_N_ELEMENTS(metrics); metric++) {
        begin_metric(page, metrics[metric][0], true, metrics[metric][1]);
        for (size_t i = 0; i < count; i++) {
            const struct tb_target *target = statistics->targets->pdata[i];
            const uint64_t values[] = {books[i].flows, books[i].dropped_flows, books[i].shed_flows};
            add_sample(page, "target", target->name, values[metric]);
        }
    }
}

static void add_disks(struct page *page, const struct tb_statistics *statistics)
{
    static const char *const metrics[][2] = {
        {"disk_size_bytes", "Size of the file system that a file target is on"},
        {"disk_free_bytes", "Room that is left on that file system"},
    };
    for (size_t metric = 0; metric < G_N_ELEMENTS(metrics); metric++) {
        bool begun = false;
        for (size_t i = 0; i < statistics->targets->len; i++) {
            const struct tb_target *target = statistics->targets->pdata[i];
            struct tb_delivery books = tb_exporter_delivery(statistics->exporter, i);
            if (books.disk_octets == 0)
                continue;
            if (!begun)
                begin_metric(page, metrics[metric][0], false, metrics[metric][1]);
            begun = true;
            add_sample(page, "target", target->name,
                       metric ? books.free_octets : books.disk_octets);
        }
    }
}

/* A full disk has no room for a new file, and the old one would go on saying that all is well. So
 * that is overwritten, if need be with only the meter's own part, without its help; or removed. */
static void update_on_full_disk(const char *path, const GString *text, size_t own_length)
{
    g_autofree char *own = g_strndup(text->str, own_length);
    g_auto(GStrv) lines = g_strsplit(own, "\n", -1);
    g_autoptr(GString) brief = g_string_new(NULL);
    for (char **line = lines; *line; line++)
        if (**line && !g_str_has_prefix(*line, "# HELP"))
            g_string_append_printf(brief, "%s\n", *line);
    if (!tb_overwrite_file(path, text) && !tb_overwrite_file(path, brief))
        unlink(path);
}

bool tb_statistics_write_prometheus(const struct tb_statistics *statistics, const char *domain,
                                    const char *path, GError **error)
{
    g_autoptr(GString) text = g_string_new(NULL);
    struct page page = {.text = text, .domain = domain};
    for (enum tb_element_id id = TB_COUNTERS_BEGIN; id < TB_COUNTERS_END; id++) {
        const struct tb_element *element = &tb_elements[id];
        if (!element->metric)
            continue;
        begin_metric(&page, element->metric, element->semantics == TB_SEMANTICS_TOTAL,
                     element->description);
        add_sample(&page, NULL, NULL, TB_COUNTER(statistics->counters, id));
    }
    begin_metric(&page, "packets_ignored", true, "Packets seen but not metered, by cause");
    for (enum tb_element_id id = TB_COUNTERS_BEGIN; id < TB_COUNTERS_END; id++)
        if (tb_elements[id].cause)
            add_sample(&page, "cause", tb_elements[id].cause, TB_COUNTER(statistics->counters, id));
    add_deliveries(&page, statistics);
    add_disks(&page, statistics);
    size_t own_length = text->len;
    if (statistics->services)
        tb_services_append_text(text, statistics->services, domain);
    if (tb_replace_file(path, text, 0644, error)) /* a node exporter has a user of its own */
        return true;
    if (errno == ENOSPC || errno == EDQUOT)
        update_on_full_disk(path, text, own_length);
    return false;
}
