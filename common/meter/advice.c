/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/advice.h"

#include "packet/unopened.h"

#include <glib.h>
#include <stdlib.h>

/* A kind that finds no room takes one off the rarest, so a frequent kind always gets in. */
void tb_advice_count_unopened(struct tb_counters *counters, uint32_t code)
{
    struct tb_unopened *kinds = counters->unopened, *rarest = kinds;
    for (struct tb_unopened *kind = kinds; kind < kinds + TB_UNOPENED_KINDS; kind++) {
        if (kind->code == code) {
            kind->packets++;
            return;
        }
        if (kind->packets < rarest->packets)
            rarest = kind;
    }
    if (rarest->packets > 0)
        rarest->packets--;
    else
        *rarest = (struct tb_unopened){.packets = 1, .code = code};
}

/* A twentieth of the packets, or a hundredth if they are many. A stray one or two say nothing. */
static bool is_real_share(uint64_t part, uint64_t whole)
{
    return part >= 3 && part > (whole - 1) / (part < 1000 ? 20 : 100);
}

char *tb_advice_copies(const struct tb_counters *counters)
{
    uint64_t copies = TB_COUNTER(counters, TB_COPIES), metered = TB_COUNTER(counters, TB_METERED);
    if (!is_real_share(copies, metered))
        return NULL;
    return g_strdup_printf("%" G_GUINT64_FORMAT " of %" G_GUINT64_FORMAT " TCP packets are copies, "
                           "as a mirror port makes them, and count as traffic and as "
                           "retransmissions; set dedup (--dedup) to leave them out",
                           copies, metered);
}

static int most_first(const void *a, const void *b)
{
    const struct tb_unopened *first = a, *second = b;
    if (first->packets != second->packets)
        return first->packets < second->packets ? 1 : -1;
    return (first->code > second->code) - (first->code < second->code);
}

char *tb_advice_unopened(const struct tb_counters *counters)
{
    struct tb_unopened kinds[TB_UNOPENED_KINDS];
    memcpy(kinds, counters->unopened, sizeof kinds);
    qsort(kinds, TB_UNOPENED_KINDS, sizeof kinds[0], most_first);
    uint64_t seen = TB_COUNTER(counters, TB_SEEN);
    if (!is_real_share(kinds[0].packets, seen))
        return NULL;

    GString *text = g_string_new(NULL);
    for (size_t i = 0; i < TB_UNOPENED_KINDS && is_real_share(kinds[i].packets, seen); i++) {
        char name[TB_UNOPENED_NAME_SIZE];
        g_string_append_printf(text, "%s%" G_GUINT64_FORMAT, i ? ", and " : "", kinds[i].packets);
        if (i == 0)
            g_string_append_printf(text, " of %" G_GUINT64_FORMAT " packets are", seen);
        g_string_append_printf(text, " in %s", tb_unopened_name(kinds[i].code, name));
    }
    g_string_append(text, ", which the meter does not open; any TCP inside is not metered");
    unsigned port = tb_unopened_unknown_port(kinds[0].code);
    if (port)
        g_string_append_printf(
            text, "; name its kind in tunnel-ports, as in --tunnel-ports vxlan:%u", port);
    return g_string_free(text, false);
}
