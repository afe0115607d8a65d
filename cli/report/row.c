/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/row.h"

#include "base/error.h"
#include "base/printable.h"
#include "json.h"
#include "report/words.h"

#include <math.h>
#include <stdio.h>

void row_init(struct row *row)
{
    *row = (struct row){.fields = g_array_new(false, false, sizeof(struct row_field)),
                        .texts = g_string_chunk_new(1024),
                        .line = g_string_new(NULL)};
}

void row_clear(struct row *row)
{
    g_array_unref(row->fields);
    g_string_chunk_free(row->texts);
    g_string_free(row->line, true);
}

void row_empty(struct row *row)
{
    g_array_set_size(row->fields, 0);
    g_string_chunk_clear(row->texts);
}

static const struct row_field *field_at(const struct row *row, size_t place)
{
    return &g_array_index(row->fields, struct row_field, place);
}

static void add(struct row *row, const char *key, struct row_field field)
{
    field.object = row->object;
    field.key = key;
    field.text = field.text ? g_string_chunk_insert(row->texts, field.text) : NULL;
    field.json = field.json ? g_string_chunk_insert(row->texts, field.json) : NULL;
    g_array_append_val(row->fields, field);
}

void row_count(struct row *row, const char *key, uint64_t value, bool known)
{
    add(row, key, (struct row_field){.type = ROW_COUNT, .known = known, .count = value});
}

void row_real(struct row *row, const char *key, double value)
{
    add(row, key, (struct row_field){.type = ROW_REAL, .known = isfinite(value), .real = value});
}

void row_bool(struct row *row, const char *key, bool value)
{
    add(row, key, (struct row_field){.type = ROW_BOOL, .known = true, .count = value});
}

void row_text(struct row *row, const char *key, const char *value)
{
    add(row, key, (struct row_field){.type = ROW_TEXT, .known = value != NULL, .text = value});
}

void row_time(struct row *row, const char *key, int64_t ms)
{
    char text[TIME_TEXT];
    row_text(row, key, time_text(ms, true, text));
}

void row_json(struct row *row, const char *key, const char *json, const char *plain)
{
    add(row, key, (struct row_field){.type = ROW_JSON, .known = true, .text = plain, .json = json});
}

void row_endpoint(struct row *row, const char *address_key, const char *port_key,
                  const struct tb_endpoint *endpoint)
{
    char text[TB_ENDPOINT_TEXT];
    struct tb_endpoint host = tb_endpoint_host(endpoint);
    row_text(row, address_key, host.version ? tb_endpoint_text(&host, text) : NULL);
    row_count(row, port_key, tb_endpoint_port(endpoint), endpoint->has_port);
}

static void add_json_value(GString *line, const char *key, const struct row_field *field)
{
    if (!field->known) {
        json_null(line, key);
    } else if (field->type == ROW_COUNT) {
        json_count(line, key, field->count);
    } else if (field->type == ROW_REAL) {
        json_real(line, key, "%.3f", field->real);
    } else if (field->type == ROW_BOOL) {
        json_bool(line, key, field->count);
    } else if (field->type == ROW_TEXT) {
        json_string(line, key, field->text);
    } else {
        json_key(line, key);
        g_string_append(line, field->json);
    }
}

void row_print_json(struct row *row)
{
    const char *object = NULL;
    json_open(row->line, NULL, '{');
    for (size_t i = 0; i < row->fields->len; i++) {
        const struct row_field *field = field_at(row, i);
        if (object && object != field->object)
            json_close(row->line, '}');
        if (field->object && object != field->object)
            json_open(row->line, field->object, '{');
        object = field->object;
        add_json_value(row->line, field->key, field);
    }
    if (object)
        json_close(row->line, '}');
    json_print_line(row->line);
}

/* A spreadsheet runs a cell that begins with one of these signs, unless an apostrophe comes first.
 * Where it splits at semicolons, it may also begin a cell after one of those. */
static void add_csv_text(GString *line, const char *text)
{
    g_autofree char *printable = tb_printable(text);
    bool quoted = strpbrk(printable, "\",;"), begins_cell = true;
    if (quoted)
        g_string_append_c(line, '"');
    for (const char *at = printable; *at; at++) {
        char first = at[strspn(at, " \"")];
        if (begins_cell && first && strchr("=+-@", first))
            g_string_append_c(line, '\'');
        begins_cell = *at == ';';
        g_string_append_c(line, *at);
        if (*at == '"')
            g_string_append_c(line, '"');
    }
    if (quoted)
        g_string_append_c(line, '"');
}

static char *column_name(const struct row_field *field)
{
    bool plain = !field->object || strcmp(field->object, "group") == 0;
    return plain ? g_strdup(field->key) : g_strconcat(field->object, ".", field->key, NULL);
}

void row_print_csv_heading(struct row *row)
{
    for (size_t i = 0; i < row->fields->len; i++) {
        g_autofree char *name = column_name(field_at(row, i));
        printf("%s%c", name, i + 1 < row->fields->len ? ',' : '\n');
    }
}

void row_print_csv(struct row *row)
{
    for (size_t i = 0; i < row->fields->len; i++) {
        const struct row_field *field = field_at(row, i);
        if (field->text)
            add_csv_text(row->line, field->text);
        else if (field->known)
            add_json_value(row->line, NULL, field);
        fwrite(row->line->str, 1, row->line->len, stdout);
        putchar(i + 1 < row->fields->len ? ',' : '\n');
        g_string_truncate(row->line, 0);
    }
}

int row_find_figure(const struct row *row, const char *typed, GError **error)
{
    g_autofree char *wanted = g_strdelimit(g_ascii_strdown(typed, -1), "-", '_');
    g_autoptr(GString) figures = g_string_new(NULL);
    int in_object = -1;
    for (unsigned i = 0; i < row->fields->len; i++) {
        const struct row_field *field = field_at(row, i);
        if ((field->type != ROW_COUNT && field->type != ROW_REAL) ||
            g_strcmp0(field->object, "group") == 0)
            continue;
        g_autofree char *name = column_name(field);
        g_string_append_printf(figures, "%s%s", figures->len ? ", " : "", name);
        if (strcmp(g_strdelimit(name, "-", '_'), wanted) == 0)
            return (int)i;
        if (field->object && strcmp(strchr(name, '.') + 1, wanted) == 0)
            in_object = (int)i;
    }
    if (in_object < 0)
        tb_fail(error, "\"%s\" is none of %s", typed, figures->str);
    return in_object;
}

double row_figure(const struct row *row, int place)
{
    const struct row_field *field = field_at(row, (size_t)place);
    if (!field->known)
        return -INFINITY;
    return field->type == ROW_REAL ? field->real : (double)field->count;
}
