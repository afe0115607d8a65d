/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A record from an export, as a JSON line or as a paragraph for people. */
#pragma once

#include "reader/data.h"

#include <glib.h>

struct dump_style {
    gboolean json;
    gboolean modernize; /* Cisco's deprecated elements as their successors */
    gboolean origin;    /* in JSON, say where each record came from */
};

void dump_json(GString *text, const struct tb_data_record *record, const struct dump_style *style);
void dump_text(GString *text, const struct tb_data_record *record, const struct dump_style *style);
