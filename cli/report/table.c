/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/table.h"

#include <stdio.h>

struct layout {
    const struct table *table;
    int service_width;
    int widths[MOST_COLUMNS];
    int gaps[MOST_COLUMNS]; /* before each column */
    size_t columns;
    size_t begin, end; /* the columns that are being printed */
    uint64_t rows;
};

typedef void row_fn(struct layout *layout, const char *service, const struct cell *cells);

static void for_each_row(struct layout *layout, struct tb_analysis *analysis, uint64_t limit,
                         row_fn *visit)
{
    struct tb_sort_cursor *cursor = tb_analysis_health(analysis);
    for (const struct tb_health *health; limit-- > 0 && (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        char service[TB_ENDPOINT_TEXT];
        struct cell cells[MOST_COLUMNS];
        if (layout->table->fill(health, cells))
            visit(layout, tb_endpoint_text(&health->service, service), cells);
    }
    tb_sort_cursor_free(cursor);
}

static void measure_row(struct layout *layout, const char *service, const struct cell *cells)
{
    layout->rows++;
    layout->service_width = MAX(layout->service_width, (int)strlen(service));
    for (size_t i = 0; i < layout->columns; i++)
        layout->widths[i] = MAX(layout->widths[i], (int)strlen(cells[i].text));
}

static void print_row(struct layout *layout, const char *service, const struct cell *cells)
{
    printf("%-*s", layout->service_width, service);
    for (size_t i = layout->begin; i < layout->end; i++)
        printf("%*s", layout->gaps[i] + layout->widths[i], cells[i].text);
    putchar('\n');
}

/* Chooses the columns from `begin` on. Gaps are two spaces, or from the left as many of one space
 * as it takes to fit all columns. */
static void fit_columns(struct layout *layout)
{
    int width = layout->service_width;
    for (size_t i = layout->begin; i < layout->columns; i++)
        width += 2 + layout->widths[i];
    int excess = width - TABLE_WIDTH;
    if (excess > (int)(layout->columns - layout->begin))
        excess = 0;

    width = layout->service_width;
    for (layout->end = layout->begin; layout->end < layout->columns; layout->end++) {
        layout->gaps[layout->end] = excess-- > 0 ? 1 : 2;
        width += layout->gaps[layout->end] + layout->widths[layout->end];
        if (width > TABLE_WIDTH && layout->end > layout->begin)
            break;
    }
}

void table_print(const struct table *table, struct tb_analysis *analysis, uint64_t limit)
{
    struct layout layout = {.table = table};
    struct cell headings[MOST_COLUMNS];
    for (; table->headings[layout.columns]; layout.columns++)
        g_strlcpy(headings[layout.columns].text, table->headings[layout.columns],
                  sizeof headings[0].text);
    for_each_row(&layout, analysis, limit, measure_row);
    if (layout.rows == 0)
        return;
    measure_row(&layout, "SERVICE", headings);
    for (; layout.begin < layout.columns; layout.begin = layout.end) {
        fit_columns(&layout);
        print_row(&layout, "SERVICE", headings);
        for_each_row(&layout, analysis, limit, print_row);
        putchar('\n');
    }
}
