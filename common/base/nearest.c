/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/nearest.h"

#include <glib.h>
#include <stdbool.h>

enum {
    LONGEST_NAME = 64,
    SHORTEST_PART = 3
};

static char *plain(const char *name)
{
    return g_strdelimit(g_ascii_strdown(name, -1), "_", '-');
}

/* How many letters must be added, dropped, changed or swapped with the next to make `a` into `b`.
 */
static size_t count_edits(const char *a, const char *b)
{
    size_t rows = strlen(a), columns = strlen(b);
    if (rows > LONGEST_NAME || columns > LONGEST_NAME)
        return G_MAXSIZE;
    size_t edits[LONGEST_NAME + 1][LONGEST_NAME + 1];
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                edits[i][j] = i + j;
                continue;
            }
            size_t least = MIN(edits[i - 1][j], edits[i][j - 1]) + 1;
            least = MIN(least, edits[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                least = MIN(least, edits[i - 2][j - 2] + 1);
            edits[i][j] = least;
        }
    }
    return edits[rows][columns];
}

const char *tb_nearest(const char *typed, const char *const *names)
{
    g_autofree char *wanted = plain(typed);
    size_t length = strlen(wanted), fewest = G_MAXSIZE;
    const char *nearest = NULL;
    for (; *names; names++) {
        g_autofree char *name = plain(*names);
        size_t edits = count_edits(wanted, name);
        bool close = edits <= (length + 1) / 3 || (length >= SHORTEST_PART && strstr(name, wanted));
        if (close && edits < fewest) {
            fewest = edits;
            nearest = *names;
        }
    }
    return nearest;
}
