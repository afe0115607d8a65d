/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/table.h"

#include "report/words.h"

#include <stdio.h>

/* The columns at the left, which say whose row it is. */
struct labels {
    const char *text[TB_SCOPES + 1];
    char buffers[TB_SCOPES + 1][TB_ENDPOINT_TEXT];
    size_t count;
};

struct layout {
    const struct table *table;
    const struct view *view;
    int label_widths[TB_SCOPES + 1];
    int labels_width; /* of all, with the gaps between them */
    int widths[MOST_COLUMNS];
    int gaps[MOST_COLUMNS]; /* before each column */
    size_t columns;
    size_t begin, end; /* the columns that are being printed */
    uint64_t rows;
    void (*visit)(struct layout *layout, const struct labels *labels, const struct cell *cells);
};

static void add_label(struct labels *labels, const char *text)
{
    labels->text[labels->count++] = text ? text : "-";
}

static void find_labels(struct labels *labels, const struct tb_health *health,
                        const struct view *view)
{
    const struct tb_grouping *grouping = &view->grouping;
    labels->count = 0;
    if (!view->is_grouped) {
        add_label(labels, tb_endpoint_text(&health->service, labels->buffers[0]));
        if (grouping->networks)
            add_label(labels, tb_service_or_host_name(grouping->networks, &health->service));
        return;
    }
    if (grouping->every_ms) {
        add_label(labels, time_text(tb_grouping_start_ms(&health->key), false, labels->buffers[0]));
        if (grouping->every_ms % 60000 == 0)
            *strrchr(labels->buffers[0], ':') = '\0';
    }
    for (size_t i = 0; i < grouping->count; i++)
        add_label(labels,
                  grouping->scopes[i] == TB_SCOPE_ALL
                      ? "all"
                      : tb_grouping_value(grouping, &health->key, i, labels->buffers[labels->count])
                            .text);
}

static void find_headings(struct labels *labels, const struct view *view)
{
    labels->count = 0;
    if (view->grouping.every_ms)
        add_label(labels, "START (UTC)");
    for (size_t i = 0; i < view->grouping.count; i++) {
        g_autofree char *word = g_ascii_strup(tb_scope_word(view->grouping.scopes[i]), -1);
        g_strlcpy(labels->buffers[i], g_strdelimit(word, "-", ' '), sizeof labels->buffers[i]);
        add_label(labels, labels->buffers[i]);
    }
    if (!view->is_grouped && view->grouping.networks)
        add_label(labels, "NAME");
}

/* On a terminal. */
static int width_of(const char *text)
{
    int width = 0;
    for (; *text; text = g_utf8_next_char(text)) {
        gunichar character = g_utf8_get_char(text);
        width += g_unichar_iswide(character) ? 2 : !g_unichar_iszerowidth(character);
    }
    return width;
}

static void on_group(void *context, const struct tb_health *health)
{
    struct layout *layout = context;
    struct labels labels;
    struct cell cells[MOST_COLUMNS];
    find_labels(&labels, health, layout->view);
    if (layout->table->fill(health, cells))
        layout->visit(layout, &labels, cells);
}

static void measure_row(struct layout *layout, const struct labels *labels,
                        const struct cell *cells)
{
    layout->rows++;
    layout->labels_width = -2;
    for (size_t i = 0; i < labels->count; i++) {
        layout->label_widths[i] = MAX(layout->label_widths[i], width_of(labels->text[i]));
        layout->labels_width += 2 + layout->label_widths[i];
    }
    for (size_t i = 0; i < layout->columns; i++)
        layout->widths[i] = MAX(layout->widths[i], (int)strlen(cells[i].text));
}

static void print_row(struct layout *layout, const struct labels *labels, const struct cell *cells)
{
    for (size_t i = 0; i < labels->count; i++)
        printf("%s%s%*s", i ? "  " : "", labels->text[i],
               layout->label_widths[i] - width_of(labels->text[i]), "");
    for (size_t i = layout->begin; i < layout->end; i++)
        printf("%*s", layout->gaps[i] + layout->widths[i], cells[i].text);
    putchar('\n');
}

/* Chooses the columns from `begin` on. Gaps are two spaces, or from the left as many of one space
 * as it takes to fit all columns. */
static void fit_columns(struct layout *layout)
{
    int width = layout->labels_width;
    for (size_t i = layout->begin; i < layout->columns; i++)
        width += 2 + layout->widths[i];
    int excess = width - TABLE_WIDTH;
    if (excess > (int)(layout->columns - layout->begin))
        excess = 0;

    width = layout->labels_width;
    for (layout->end = layout->begin; layout->end < layout->columns; layout->end++) {
        layout->gaps[layout->end] = excess-- > 0 ? 1 : 2;
        width += layout->gaps[layout->end] + layout->widths[layout->end];
        if (width > TABLE_WIDTH && layout->end > layout->begin)
            break;
    }
}

uint64_t table_print(const struct table *table, struct group_list *groups, const struct view *view)
{
    struct layout layout = {.table = table, .view = view, .visit = measure_row};
    struct labels labels;
    struct cell headings[MOST_COLUMNS];
    for (; table->headings[layout.columns]; layout.columns++)
        g_strlcpy(headings[layout.columns].text, table->headings[layout.columns],
                  sizeof headings[0].text);
    groups_visit(groups, on_group, &layout);
    uint64_t rows = layout.rows;
    find_headings(&labels, view);
    measure_row(&layout, &labels, headings);
    layout.visit = print_row;
    for (; rows > 0 && layout.begin < layout.columns; layout.begin = layout.end) {
        fit_columns(&layout);
        print_row(&layout, &labels, headings);
        groups_visit(groups, on_group, &layout);
        putchar('\n');
    }
    return rows;
}
