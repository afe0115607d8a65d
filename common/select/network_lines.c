/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "select/network_lines.h"

#include "base/printable.h"

#define SEPARATORS "\t;,|"
#define NO_CELL G_MAXUINT

/* Moves past a cell's quotes, as RFC 4180 has them. NULL if they are not closed. */
static const char *take_quoted(const char *at, GString *cell)
{
    for (at++; *at; at++) {
        if (*at == '"' && *++at != '"')
            return at;
        g_string_append_c(cell, *at);
    }
    return NULL;
}

/* As in the config file: "!" after a space, or "#" between spaces. */
static bool begins_comment(const char *at)
{
    return g_ascii_isspace(at[0]) &&
           (at[1] == '!' || (at[1] == '#' && (!at[2] || g_ascii_isspace(at[2]))));
}

/* NULL if a quote is not closed. */
static GPtrArray *split(const char *at, char separator)
{
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    do {
        g_autoptr(GString) cell = g_string_new(NULL);
        if (at[strspn(at, " ")] == '"' && !(at = take_quoted(at + strspn(at, " "), cell)))
            return NULL;
        for (; *at && *at != separator && !begins_comment(at); at++)
            g_string_append_c(cell, *at);
        g_ptr_array_add(cells, g_strdup(g_strstrip(cell->str)));
    } while (!begins_comment(at) && *at++);
    return g_steal_pointer(&cells);
}

static bool is_place(const char *text)
{
    struct tb_net_place place;
    return tb_net_place_parse(text, &place, NULL);
}

/* The last one, since pmacct's next hop comes before the prefix. */
static unsigned place_cell(const GPtrArray *cells)
{
    unsigned found = NO_CELL;
    for (unsigned i = 0; i < cells->len; i++)
        if (is_place(cells->pdata[i]) && (found == NO_CELL || !strchr(cells->pdata[found], '/')))
            found = i;
    return found;
}

/* For "10.7.0.0/22 Lyon, second floor" and "Lyon 10.7.0.0/22". */
static GPtrArray *split_at_space(const char *line)
{
    g_autofree char *text = g_strdelimit(g_strdup(line), "\t", ' ');
    for (char *at = text; *at; at++)
        if (begins_comment(at))
            at[0] = at[1] = '\0';
    char *space = strchr(g_strchomp(text), ' ');
    if (space) {
        g_autofree char *first = g_strndup(text, (size_t)(space - text));
        *(is_place(first) ? space : strrchr(text, ' ')) = '\t';
    }
    return split(text, '\t');
}

/* Each line has the separator that leaves a place in a cell of its own, so that one file can mix
 * pmacct's lines with others. NULL if there is none. */
static GPtrArray *cells_with_place(const char *line)
{
    for (const char *separator = SEPARATORS " "; *separator; separator++) {
        if (*separator != ' ' && !strchr(line, *separator))
            continue;
        g_autoptr(GPtrArray) cells =
            *separator == ' ' ? split_at_space(line) : split(line, *separator);
        if (cells && place_cell(cells) != NO_CELL)
            return g_steal_pointer(&cells);
    }
    return NULL;
}

/* Names the word that is most likely meant as the place. */
static bool fail_for_place(const char *line, GError **error)
{
    g_auto(GStrv) words = g_strsplit_set(line, SEPARATORS " \"", -1);
    struct tb_net_place place;
    bool has_place = false;
    for (char **word = words; *word; word++) {
        if (tb_resembles_place(*word) && !tb_net_place_parse(*word, &place, error))
            return false;
        has_place |= is_place(*word);
    }
    if (has_place)
        return tb_fail(error, "expected a prefix, address or service, and then its name; close "
                              "any quotes");
    return tb_fail(error, "\"%.60s\" has no prefix, address or service", line);
}

static void take_heading(struct tb_network_columns *columns, const char *line)
{
    g_autofree char *text = g_strdelimit(g_strdup(line), SEPARATORS, ',');
    g_autoptr(GPtrArray) cells = split(text, ',');
    columns->has_heading = true;
    for (unsigned i = 0; cells && i < cells->len; i++)
        if (g_ascii_strcasecmp(cells->pdata[i], "name") == 0)
            columns->name = i + 1;
}

/* Of "64500", or of "64496_64500" with the peer first. */
static bool parse_origin(const char *text, guint64 *origin)
{
    const char *last = strrchr(text, '_');
    return !text[strspn(text, "0123456789_")] &&
           g_ascii_string_to_unsigned(last ? last + 1 : text, 10, 0, UINT32_MAX, origin, NULL);
}

static bool can_be_name(const char *cell)
{
    return cell[0] && !is_place(cell);
}

/* The heading's column, or else the first cell after the place, or else the last before it. */
static unsigned name_cell(const struct tb_network_columns *columns, const GPtrArray *cells,
                          unsigned place)
{
    if (columns->name && columns->name - 1 != place && columns->name <= cells->len)
        return can_be_name(cells->pdata[columns->name - 1]) ? columns->name - 1 : NO_CELL;
    for (unsigned i = place + 1; i < cells->len; i++)
        if (can_be_name(cells->pdata[i]))
            return i;
    for (unsigned i = place; i-- > 0;)
        if (can_be_name(cells->pdata[i]))
            return i;
    return NO_CELL;
}

static bool take_cells(const struct tb_network_columns *columns, const GPtrArray *cells,
                       struct tb_network_line *parsed, GError **error)
{
    unsigned place = place_cell(cells), name = name_cell(columns, cells, place);
    struct tb_net_place other;
    guint64 origin;
    tb_net_place_parse(cells->pdata[place], &parsed->place, NULL);
    for (unsigned i = 0; i < cells->len; i++) {
        const char *cell = cells->pdata[i];
        if (i > place && strchr(cell, '/') && is_place(cell))
            return tb_fail(error, "it has two prefixes; give each a line of its own");
        /* After a next hop, a mistyped prefix must not pass for that address's name. */
        if (g_ascii_isxdigit(cell[0]) && !strchr(cell, ' ') && tb_resembles_place(cell) &&
            !tb_net_place_parse(cell, &other, error))
            return false;
    }
    if (name == NO_CELL)
        return true;
    parsed->by_as =
        name < place && name + 1 != columns->name && parse_origin(cells->pdata[name], &origin);
    parsed->name = parsed->by_as ? g_strdup_printf("AS%" G_GUINT64_FORMAT, origin)
                                 : tb_printable(cells->pdata[name]);
    return true;
}

bool tb_network_line_parse(struct tb_network_columns *columns, const char *line,
                           struct tb_network_line *parsed, GError **error)
{
    char first = line[strspn(line, SEPARATORS " \"")];
    if (!first || first == '!' || first == '#')
        return true;
    /* Spreadsheets on Windows save in its code page, unless told otherwise. */
    g_autofree char *converted =
        g_utf8_validate(line, -1, NULL)
            ? NULL
            : g_convert(line, -1, "UTF-8", "WINDOWS-1252", NULL, NULL, NULL);
    line = converted ? converted : line;
    line += strspn(line, " ");
    g_autoptr(GPtrArray) cells = cells_with_place(line);
    if (cells) {
        columns->has_entries = true;
        return take_cells(columns, cells, parsed, error);
    }
    /* A heading has no address, and does not begin with a host's name or with dotted numbers. */
    if (columns->has_entries || tb_resembles_place(line) ||
        g_regex_match_simple("^\"?[\\w-]+\\.[\\w-]+\\.\\w", line, G_REGEX_RAW, 0))
        return fail_for_place(line, error);
    take_heading(columns, line);
    return true;
}
