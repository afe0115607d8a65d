/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/troubles.h"
#include "report/print.h"
#include "report/words.h"

#include <inttypes.h>
#include <stdio.h>

void print_troubles(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                    uint64_t limit)
{
    uint64_t services = 0;
    struct tb_sort_cursor *cursor = tb_analysis_health(analysis);
    for (const struct tb_health *health; (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        char service[TB_ENDPOINT_TEXT];
        struct tb_trouble troubles[TB_MOST_TROUBLES];
        size_t count = tb_find_troubles(health, thresholds, troubles);
        services += count > 0;
        for (size_t i = 0; i < count && services <= limit; i++)
            printf("%s: %s.\n", tb_endpoint_text(&health->service, service), troubles[i].text);
    }
    tb_sort_cursor_free(cursor);
    if (services > limit)
        printf("And %" PRIu64 " more service%s in trouble; --top 0 shows all.\n", services - limit,
               plural(services - limit));
    if (services > 0)
        putchar('\n');
}
