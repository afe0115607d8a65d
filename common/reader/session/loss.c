/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/loss.h"

#include "reader/session/numbering.h"

#include <glib.h>
#include <inttypes.h>

/* The messages of one exporter, or of all exporters at one address. */
struct run {
    struct tb_exporter_id id;
    struct tb_numbering numbering;
    const char *file;       /* interned */
    uint64_t interruptions; /* the counter's, at its latest message */
    GPtrArray *members;     /* of an address: the runs of its exporters, in order of appearance */
};

struct runs {
    GHashTable *exporters;
    GHashTable *addresses;
    GPtrArray *in_order; /* the addresses */
};

struct tb_loss_counter {
    struct runs captured;
    struct runs in_file; /* of the latest file of messages */
    const char *file;    /* the latest name, interned */
    const char *file_of_messages;
    uint64_t interruptions;
    tb_loss_fn *report;
    void *context;
};

char *tb_loss_text(const struct tb_export_loss *loss)
{
    const struct tb_origin *origin = &loss->exporter.origin;
    char address[TB_ADDRESS_TEXT_SIZE];
    GString *text = g_string_new(origin->ip_version ? tb_origin_address(origin, address)
                                 : loss->file       ? loss->file
                                                    : "the export");
    if (origin->ip_version && !loss->whole_device)
        g_string_append_printf(text, " port %u", origin->port[0]);
    if (!loss->whole_device)
        g_string_append_printf(text, ", domain %u", loss->exporter.domain);

    uint64_t count = loss->messages ? loss->messages : loss->records;
    const char *unit = loss->messages ? "message" : "record";
    if (loss->doubtful) {
        g_string_append_printf(text,
                               ": its sequence numbers skip %" PRIu64 " %s%s, but follow no rule "
                               "that is known, so that may be no loss",
                               count, unit, count == 1 ? "" : "s");
        return g_string_free(text, false);
    }
    g_string_append_printf(text, ": %" PRIu64 " %s%s lost, by the sequence numbers", count, unit,
                           count == 1 ? " was" : "s were");
    if (loss->messages && loss->records)
        g_string_append_printf(text, ", with about %" PRIu64 " record%s", loss->records,
                               loss->records == 1 ? "" : "s");
    g_string_append_printf(text, "; %" PRIu64 " came", loss->received);
    return g_string_free(text, false);
}

static void run_free(void *run)
{
    g_clear_pointer(&((struct run *)run)->members, g_ptr_array_unref);
    g_free(run);
}

static void runs_init(struct runs *runs)
{
    runs->exporters = g_hash_table_new_full(tb_exporter_hash, tb_exporter_equal, NULL, run_free);
    runs->addresses = g_hash_table_new_full(tb_exporter_hash, tb_exporter_equal, NULL, run_free);
    runs->in_order = g_ptr_array_new();
}

static void runs_clear(struct runs *runs)
{
    g_hash_table_unref(runs->exporters);
    g_hash_table_unref(runs->addresses);
    g_ptr_array_unref(runs->in_order);
}

struct tb_loss_counter *tb_loss_counter_new(tb_loss_fn *report, void *context)
{
    struct tb_loss_counter *counter = g_new0(struct tb_loss_counter, 1);
    runs_init(&counter->captured);
    runs_init(&counter->in_file);
    counter->report = report;
    counter->context = context;
    return counter;
}

void tb_loss_counter_free(struct tb_loss_counter *counter)
{
    runs_clear(&counter->captured);
    runs_clear(&counter->in_file);
    g_free(counter);
}

static struct tb_numbering_verdict verdict_on(const struct run *run)
{
    return tb_numbering_judge(&run->numbering, run->id.version);
}

static void report_run(const struct tb_loss_counter *counter, const struct run *run)
{
    struct tb_numbering_verdict verdict = verdict_on(run);
    if (verdict.records > 0 || verdict.messages > 0)
        counter->report(counter->context,
                        &(struct tb_export_loss){.exporter = run->id,
                                                 .file = run->file,
                                                 .records = verdict.records,
                                                 .messages = verdict.messages,
                                                 .received = run->numbering.flows,
                                                 .whole_device = run->members != NULL,
                                                 .doubtful = verdict.doubtful});
}

/* Some devices have one counter for all of their ports or domains. Their numbers make more sense
 * together than apart. */
static void report_address(const struct tb_loss_counter *counter, const struct run *address)
{
    uint64_t foretold_apart = 0;
    for (unsigned i = 0; i < address->members->len; i++)
        foretold_apart += verdict_on(address->members->pdata[i]).foretold;
    if (verdict_on(address).foretold > foretold_apart) {
        report_run(counter, address);
        return;
    }
    for (unsigned i = 0; i < address->members->len; i++)
        report_run(counter, address->members->pdata[i]);
}

static void report_and_forget(const struct tb_loss_counter *counter, struct runs *runs)
{
    for (unsigned i = 0; i < runs->in_order->len; i++)
        report_address(counter, runs->in_order->pdata[i]);
    runs_clear(runs);
    runs_init(runs);
}

void tb_loss_counter_finish(struct tb_loss_counter *counter)
{
    report_and_forget(counter, &counter->in_file);
    report_and_forget(counter, &counter->captured);
}

/* The run with that ID, which is begun and added to `list` if there is none and there is room. */
static struct run *run_of(GHashTable *table, const struct tb_exporter_id *id, GPtrArray *list)
{
    struct run *run = g_hash_table_lookup(table, id);
    if (run || g_hash_table_size(table) >= TB_LOSS_EXPORTERS)
        return run;
    run = g_new0(struct run, 1);
    run->id = *id;
    g_hash_table_insert(table, &run->id, run);
    g_ptr_array_add(list, run);
    return run;
}

void tb_loss_counter_interrupt(struct tb_loss_counter *counter)
{
    counter->interruptions++;
}

static void add_to(struct run *run, const struct tb_loss_counter *counter,
                   const struct tb_numbered_message *message)
{
    if (run->file != counter->file || run->interruptions != counter->interruptions)
        tb_numbering_interrupt(&run->numbering);
    run->file = counter->file;
    run->interruptions = counter->interruptions;
    tb_numbering_add(&run->numbering, message);
}

void tb_loss_counter_add(struct tb_loss_counter *counter, const struct tb_exporter_id *exporter,
                         const char *file, const struct tb_numbered_message *message)
{
    if (g_strcmp0(counter->file, file) != 0)
        counter->file = g_intern_string(file);
    struct runs *runs = exporter->origin.ip_version ? &counter->captured : &counter->in_file;
    if (runs == &counter->in_file && counter->file_of_messages != counter->file) {
        report_and_forget(counter, runs);
        counter->file_of_messages = counter->file;
    }

    struct tb_exporter_id id = *exporter;
    id.origin.port[0] = 0;
    id.domain = 0;
    struct run *address = run_of(runs->addresses, &id, runs->in_order);
    if (!address)
        return;
    if (!address->members)
        address->members = g_ptr_array_new();
    add_to(address, counter, message);
    struct run *own = run_of(runs->exporters, exporter, address->members);
    if (own)
        add_to(own, counter, message);
}
