/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One row of a table for programs. It is filled in once, and then printed as JSON or CSV, or asked
 * for the figure to sort by. */
#pragma once

#include "base/endpoint.h"

#include <glib.h>

struct row_field {
    const char *object; /* the JSON object that holds it, such as "outcomes"; or NULL */
    const char *key;
    enum {
        ROW_COUNT,
        ROW_REAL,
        ROW_BOOL,
        ROW_TEXT,
        ROW_JSON
    } type;
    bool known;
    uint64_t count;
    double real;
    const char *text; /* for ROW_JSON, what stands for it in CSV */
    const char *json;
};

struct row {
    GArray *fields;
    GStringChunk *texts;
    GString *line;
    const char *object; /* that of the fields which are added next */
};

void row_init(struct row *row);
void row_clear(struct row *row);
void row_empty(struct row *row);

typedef struct row row_t;
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(row_t, row_clear)

/* Keys are borrowed, and texts copied. What is not known, NAN or NULL becomes null. */
void row_count(struct row *row, const char *key, uint64_t value, bool known);
void row_real(struct row *row, const char *key, double value);
void row_bool(struct row *row, const char *key, bool value);
void row_text(struct row *row, const char *key, const char *value);
void row_time(struct row *row, const char *key, int64_t ms);
void row_json(struct row *row, const char *key, const char *json, const char *plain);

/* The endpoint's address and its port. */
void row_endpoint(struct row *row, const char *address_key, const char *port_key,
                  const struct tb_endpoint *endpoint);

void row_print_json(struct row *row);
void row_print_csv_heading(struct row *row);
void row_print_csv(struct row *row);

/* The place of the figure that a user names, as "refused" or "outcomes.refused". Returns -1, with
 * an error that lists the figures, if there is none. */
int row_find_figure(const struct row *row, const char *typed, GError **error);

/* -INFINITY if it is not known. */
double row_figure(const struct row *row, int place);
