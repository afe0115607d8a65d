/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Records that an exporter numbered, but that are not in the input. */
#pragma once

#include "reader/data.h"

struct tb_export_loss {
    struct tb_exporter_id exporter;
    const char *file;  /* of its latest message; may be NULL */
    uint64_t records;  /* an estimate, from the mean size of the others, if `messages` is set */
    uint64_t messages; /* 0 unless the exporter numbers its messages and not its records */
    uint64_t received; /* flow records */
    bool whole_device; /* one counter serves all of the address's ports and domains */
    bool doubtful;     /* the exporter may just number wrongly, so this is no count of losses */
};

typedef void tb_loss_fn(void *context, const struct tb_export_loss *loss);

/* One sentence without its full stop, as in "192.0.2.1 port 50000, domain 1: 5000 records were
 * lost, by the sequence numbers; 2 came". The caller frees it with g_free(). */
char *tb_loss_text(const struct tb_export_loss *loss);

/* Follows the sequence numbers of this many exporters. Further ones are not checked. */
#define TB_LOSS_EXPORTERS 4096

struct tb_numbered_message;

struct tb_loss_counter *tb_loss_counter_new(tb_loss_fn *report, void *context);
void tb_loss_counter_free(struct tb_loss_counter *counter);

/* A gap between two files is no loss. Messages without an address are known by their file, whose
 * losses are reported when the next such file begins. */
void tb_loss_counter_add(struct tb_loss_counter *counter, const struct tb_exporter_id *exporter,
                         const char *file, const struct tb_numbered_message *message);

/* Nor is a gap before the next message of each exporter. */
void tb_loss_counter_interrupt(struct tb_loss_counter *counter);

/* Reports each exporter whose numbers had gaps, and forgets them all. */
void tb_loss_counter_finish(struct tb_loss_counter *counter);
