/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/notes.h"

#include "elements/bits.h"
#include "meter/advice.h"
#include "reader/sampler.h"

#include <inttypes.h>

enum {
    MOST_LINES = 100,
    MOST_EXPORTERS = 4096
};

struct exporter {
    /* The key. Without an address, the file stands for the exporter. */
    struct tb_endpoint address;
    uint32_t domain;
    char *file;

    uint64_t with_flags; /* TCP records */
    uint64_t short_flags;
    uint64_t lost_records;
    uint64_t lost_packets;
    double one_in;
    uint16_t flags;
    bool names_sampler;
    bool measures_ecn;
};

static guint exporter_hash(const void *key)
{
    const struct exporter *exporter = key;
    return (guint)tb_endpoint_hash(&exporter->address, exporter->domain) ^
           (exporter->file ? g_str_hash(exporter->file) : 0);
}

static gboolean exporter_equal(const void *a, const void *b)
{
    const struct exporter *first = a, *second = b;
    return tb_endpoint_compare(&first->address, &second->address) == 0 &&
           first->domain == second->domain && g_strcmp0(first->file, second->file) == 0;
}

static void exporter_free(void *exporter)
{
    g_free(((struct exporter *)exporter)->file);
    g_free(exporter);
}

void notes_init(struct notes *notes)
{
    *notes = (struct notes){.lines = g_ptr_array_new_with_free_func(g_free),
                            .exporters = g_hash_table_new(exporter_hash, exporter_equal),
                            .in_order = g_ptr_array_new_with_free_func(exporter_free)};
}

void notes_clear(struct notes *notes)
{
    g_ptr_array_unref(notes->lines);
    g_hash_table_unref(notes->exporters);
    g_ptr_array_unref(notes->in_order);
}

void notes_add(struct notes *notes, const char *format, ...)
{
    if (notes->lines->len >= MOST_LINES) {
        notes->more++;
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    g_ptr_array_add(notes->lines, g_strdup_vprintf(format, arguments));
    va_end(arguments);
}

static struct exporter *exporter_of(struct notes *notes, const struct tb_data_record *record)
{
    const struct tb_origin *origin = &record->exporter->origin;
    struct exporter key = {.address.version = origin->ip_version,
                           .domain = record->exporter->domain,
                           .file = origin->ip_version ? NULL : (char *)record->place.name};
    memcpy(key.address.address, origin->address[0], sizeof key.address.address);
    struct exporter *exporter = g_hash_table_lookup(notes->exporters, &key);
    if (!exporter && notes->in_order->len < MOST_EXPORTERS) {
        key.file = g_strdup(key.file);
        exporter = g_memdup2(&key, sizeof key);
        g_hash_table_add(notes->exporters, exporter);
        g_ptr_array_add(notes->in_order, exporter);
    }
    notes->too_many_exporters |= !exporter;
    return exporter;
}

static void keep_highest(const struct tb_data_record *record, enum tb_element_id id,
                         uint64_t *highest)
{
    uint64_t number;
    if (tb_data_number(record, id, TB_FORWARD, &number))
        *highest = MAX(*highest, number);
}

void notes_observe(struct notes *notes, const struct tb_data_record *record,
                   const struct tb_flow *flow)
{
    struct exporter *exporter = exporter_of(notes, record);
    if (!exporter)
        return;
    struct tb_sampler sampler;
    if (tb_sampler_read(record, &sampler))
        exporter->one_in =
            MAX(exporter->one_in, (double)sampler.population / (double)sampler.taken);
    if (!flow) {
        keep_highest(record, TB_NOT_SENT_FLOWS, &exporter->lost_records);
        keep_highest(record, TB_KERNEL_DROPS, &exporter->lost_packets);
        return;
    }
    uint64_t sampler_id;
    if (tb_value_number(tb_sampler_field(record), &sampler_id) && sampler_id != 0)
        exporter->names_sampler = true;
    if (tb_flow_is_tcp(flow) && tb_flow_has(flow, TB_CONTROL_BITS)) {
        const uint64_t *flags = flow->record.value[TB_CONTROL_BITS];
        exporter->with_flags++;
        exporter->short_flags += flow->length[TB_CONTROL_BITS][TB_FORWARD] == 1;
        exporter->flags |= (uint16_t)(flags[TB_FORWARD] | flags[TB_REVERSE]);
        exporter->measures_ecn |= tb_flow_has(flow, TB_ECN_REQUESTED);
    }
}

void notes_add_meter(struct notes *notes, const char *name, const struct tb_counters *counters)
{
    for (enum tb_element_id id = TB_COUNTERS_BEGIN; id < TB_COUNTERS_END; id++) {
        bool matters = tb_elements[id].cause ? id != TB_NOT_TCP : id == TB_EVICTIONS;
        if (matters && TB_COUNTER(counters, id) > 0)
            notes_add(notes, "%s: %s%s: %" PRIu64 ".", name, tb_elements[id].description,
                      tb_elements[id].cause ? " (not metered)" : "", TB_COUNTER(counters, id));
    }
    g_autofree char *unopened = tb_advice_unopened(counters);
    if (unopened)
        notes_add(notes, "%s: %s.", name, unopened);
}

static void add_exporter(struct notes *notes, const struct exporter *exporter, bool findings_only)
{
    char address[TB_ENDPOINT_TEXT];
    g_autofree char *who = g_strdup_printf(
        "%s, domain %" PRIu32,
        exporter->file ? exporter->file : tb_endpoint_text(&exporter->address, address),
        exporter->domain);

    if (exporter->short_flags > 0)
        notes_add(notes,
                  "%s: tcpControlBits comes in one octet, so its flags cannot be trusted in "
                  "full: AE and the unassigned bits are unknown.",
                  who);
    if (exporter->with_flags > 0 && !(exporter->flags & (TB_TCP_CWR | TB_TCP_ECE)) &&
        !findings_only)
        notes_add(
            notes, "%s: CWR and ECE are never set. %s", who,
            exporter->measures_ecn
                ? "It does measure ECN, so the traffic had none."
                : "An exporter that follows RFC 5102 zeroes them, so they cannot be trusted.");
    if (exporter->one_in > 1)
        notes_add(notes,
                  "%s: sampled, 1 in %.10g. Counts and thresholds are of the sample, so an "
                  "attack must be that many times larger to show.",
                  who, exporter->one_in);
    else if (exporter->names_sampler && exporter->one_in == 0)
        notes_add(notes, "%s: sampled, at a rate that is not in the input.", who);
    if (exporter->lost_records > 0 || exporter->lost_packets > 0)
        notes_add(notes, "%s: it says that it lost %" PRIu64 " records and %" PRIu64 " packets.",
                  who, exporter->lost_records, exporter->lost_packets);
}

static void add_count(struct notes *notes, const char *what, uint64_t count)
{
    if (count > 0)
        notes_add(notes, "%s: %" PRIu64 ".", what, count);
}

/* This goes by the records, so that it is said once, and for an export as for its capture. */
static void add_copies(struct notes *notes, const struct tb_totals *totals, bool findings_only)
{
    struct tb_counters counters = {0};
    TB_COUNTER(&counters, TB_COPIES) = totals->copies;
    TB_COUNTER(&counters, TB_METERED) = totals->packets;
    g_autofree char *advice = tb_advice_copies(&counters);
    if (advice)
        notes_add(notes, "%s when metering.%s", advice,
                  findings_only
                      ? ""
                      : " Connections with copies are not in the figures for retries and loss.");
    else if (!findings_only)
        add_count(notes, "Connections with copies, left out of the figures for retries and loss",
                  totals->copied_connections);
}

void notes_finish(struct notes *notes, const struct tb_totals *totals, bool findings_only)
{
    if (totals->incomplete)
        notes_add(notes, "A window held more than %d peers, so a finding may have been missed.",
                  TB_TALLY_LIMIT);
    add_count(notes,
              "Records without tracking elements, of which only the flags were checked (is "
              "--enterprise-number right?)",
              totals->untracked);
    add_count(notes, "Records left out for lack of addresses", totals->unaddressed);
    add_copies(notes, totals, findings_only);
    if (!findings_only) {
        add_count(notes, "Records of other protocols", totals->not_tcp);
        add_count(notes, "Records left out as exact repeats", totals->repeated);
        add_count(notes, "Records without a start time, placed at their end or export time",
                  totals->untimed);
        add_count(notes, "Connections seen in one direction only", totals->one_way);
    }
    for (size_t i = 0; i < notes->in_order->len; i++)
        add_exporter(notes, notes->in_order->pdata[i], findings_only);
    if (notes->too_many_exporters)
        notes_add(notes, "Only the first %d exporters were checked.", MOST_EXPORTERS);
    if (notes->more > 0)
        g_ptr_array_add(notes->lines, g_strdup_printf("And %" PRIu64 " more notes.", notes->more));
}
