/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "config/text.h"

#include <errno.h>
#include <stdio.h>

GString *tb_text_read(const char *path, unsigned most_mebibytes, GError **error)
{
    FILE *file = fopen(path, "re");
    if (!file) {
        tb_fail(error, "cannot open %s: %s", path, g_strerror(errno));
        return NULL;
    }
    g_autoptr(GString) bytes = g_string_new(NULL);
    size_t most = (size_t)most_mebibytes << 20;
    char block[4096];
    while (bytes->len <= most && !feof(file) && !ferror(file))
        g_string_append_len(bytes, block, (gssize)fread(block, 1, sizeof block, file));
    int failure = ferror(file) ? errno : 0;
    fclose(file);
    if (failure)
        tb_fail(error, "cannot read %s: %s", path, g_strerror(failure));
    else if (bytes->len > most)
        tb_fail(error, "%s is over the limit of %u MiB", path, most_mebibytes);
    else
        return g_steal_pointer(&bytes);
    return NULL;
}

/* NULL if it is no text. */
static char *decode(const char *bytes, size_t size)
{
    bool little = size >= 2 && memcmp(bytes, "\xff\xfe", 2) == 0;
    if (little || (size >= 2 && memcmp(bytes, "\xfe\xff", 2) == 0)) {
        size_t count = size / 2 - 1;
        g_autofree gunichar2 *units = g_new0(gunichar2, count + 1);
        memcpy(units, bytes + 2, 2 * count);
        for (size_t i = 0; i < count; i++) {
            units[i] = (gunichar2)(little ? GUINT16_FROM_LE(units[i]) : GUINT16_FROM_BE(units[i]));
            if (units[i] == 0)
                return NULL;
        }
        return size % 2 ? NULL : g_utf16_to_utf8(units, -1, NULL, NULL, NULL);
    }
    size_t mark = size >= 3 && memcmp(bytes, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    return memchr(bytes, '\0', size) ? NULL : g_strndup(bytes + mark, size - mark);
}

char *tb_text_decode(const char *name, const char *bytes, size_t size, GError **error)
{
    char *text = decode(bytes, size);
    if (!text) {
        tb_fail(error, "%s is not text; save it as UTF-8", name);
        return NULL;
    }
    /* No-break spaces come with lines pasted from a web page. */
    for (char *space = text; (space = strstr(space, "\xc2\xa0"));)
        space[0] = space[1] = ' ';
    return text;
}

char *tb_text_next_line(char **rest)
{
    char *line = *rest, *end = line + strcspn(line, "\r\n");
    if (!*line)
        return NULL;
    *rest = !*end ? end : end + (end[0] == '\r' && end[1] == '\n' ? 2 : 1);
    *end = '\0';
    return line;
}
