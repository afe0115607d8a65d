/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "primitives.h"

#include "elements/elements.h"

#define HEAD(daemons) "! tcpbits primitives, for the aggregate_primitives key of " daemons ".\n"
#define NOTE_ON_LENGTHS                                                                            \
    "! In nfacctd, an integer reads as 0 unless its len is the template's: a name that ends\n"     \
    "! in _N is for N octets.\n"
#define NOTE_ON_TEXT                                                                               \
    "! A str is likewise empty. A raw takes any length up to its len, and a longer field\n"        \
    "! crashes nfacctd 1.7.7.\n"
#define NOTE_ON_ORDER                                                                              \
    "! Keep the foreign_ lines, and the order: nfacctd finds the line after each by it.\n"

static const char *const heads[PRIMITIVES_SETS] = {
    /* clang-format off */
    [PRIMITIVES_COMBINED] = HEAD("pmacctd and nfacctd")
        "! This map is full. For the others, see --for in: tcpbits definitions --help\n"
        "! In pmacctd, only those with a packet_ptr have values.\n"
        NOTE_ON_LENGTHS NOTE_ON_TEXT NOTE_ON_ORDER,
    [PRIMITIVES_PMACCTD] = HEAD("pmacctd with the module"),
    [PRIMITIVES_NFACCTD] = HEAD("an nfacctd that collects\n! from tcpbits probes")
        NOTE_ON_LENGTHS NOTE_ON_ORDER,
    [PRIMITIVES_CISCO] = HEAD("an nfacctd that collects\n! from Cisco's routers")
        NOTE_ON_LENGTHS NOTE_ON_TEXT,
    [PRIMITIVES_KAFKA] = HEAD("nfacctd-kafka.conf") NOTE_ON_ORDER,
    [PRIMITIVES_POSTGRESQL] = HEAD("nfacctd-postgresql.conf")
        "! The usual names overflow pmacct's buffer for the INSERT statement, and end the plugin.\n"
        "! The view tcpbits.intake leads each short name to the column that stands above it.\n"
        NOTE_ON_ORDER,
    /* clang-format on */
};

enum {
    MOST_NAMES = 63
};

struct map {
    GString *text;
    enum primitives_set set;
    uint32_t enterprise;
    unsigned names;
    const char *letters; /* the short names that are left for IANA's elements */
};

/* The combined map has no room for more, so new elements stay out of it. */
static bool in_combined_map(enum tb_element_id id, enum tb_direction direction)
{
    const struct tb_element *element = &tb_elements[id];
    if (element->registry == TB_OURS)
        return id == TB_OUTCOME ||
               (element->number > 0 && element->number <= tb_elements[TB_PACKET_FLAGS].number);
    return element->cisco ||
           (id < TB_FLOW_ELEMENTS && !(id == TB_SYN_COUNT && direction == TB_REVERSE));
}

static bool in_set(enum primitives_set set, enum tb_element_id id, enum tb_direction direction)
{
    const struct tb_element *element = &tb_elements[id];
    bool forward = direction == TB_FORWARD, in_record = id < TB_FLOW_ELEMENTS;
    /* An IANA element without a name here is built into pmacct. */
    bool named = (forward ? element->primitive : element->reverse_primitive) ||
                 (element->registry == TB_OURS && in_record && tb_element_name(id, direction));
    /* In SQL, pmacct's own timestamps would take four columns with long names. */
    if (!named)
        return set == PRIMITIVES_POSTGRESQL && forward && in_record &&
               element->type == TB_TYPE_MILLISECONDS;
    switch (set) {
    case PRIMITIVES_PMACCTD:
        return element->stamp && forward;
    case PRIMITIVES_NFACCTD:
        return in_record || id == TB_PACKET_FLAGS;
    case PRIMITIVES_CISCO:
        return element->cisco || (id == TB_CONTROL_BITS && forward);
    case PRIMITIVES_KAFKA:
    case PRIMITIVES_POSTGRESQL:
        return in_record && !element->unstored;
    default:
        return in_combined_map(id, direction);
    }
}

static const char *semantics_of(enum tb_type type)
{
    switch (type) {
    case TB_TYPE_IPV4:
    case TB_TYPE_IPV6:
        return "ip";
    case TB_TYPE_MAC:
        return "mac";
    case TB_TYPE_STRING:
        return "str";
    case TB_TYPE_OCTETS:
        return "raw";
    default:
        return "u_int";
    }
}

/* A running collector writes these names, so they never change. IANA's elements get a letter each.
 * Ours get their number, with a letter for the tens: from a, or from n for the reverse element. */
static void append_short_name(struct map *map, enum tb_element_id id, enum tb_direction direction)
{
    unsigned number = tb_elements[id].number;
    char first = direction == TB_REVERSE ? 'n' : 'a';
    if (tb_elements[id].registry == TB_OURS)
        g_string_append_printf(map->text, "%c%u", first + (int)number / 10, number % 10);
    else
        g_string_append_c(map->text, *map->letters++);
}

static char *name_of(enum tb_element_id id, enum tb_direction direction, unsigned length)
{
    if (id == TB_FLOW_START_MS || id == TB_FLOW_END_MS)
        return g_strdup(id == TB_FLOW_START_MS ? "flow_start_ms" : "flow_end_ms");
    g_autofree char *key = tb_element_key(id, direction);
    return length ? g_strdup_printf("%s_%u", key, length) : g_strdup(key);
}

static void append_line(struct map *map, enum tb_element_id id, enum tb_direction direction,
                        unsigned length)
{
    const struct tb_element *element = &tb_elements[id];
    struct tb_wire_id wire = tb_element_wire_id(id, direction, map->enterprise);
    bool usual =
        length == (element->length == TB_VARIABLE ? element->other_lengths[0] : element->length);
    bool for_pmacctd = map->set == PRIMITIVES_PMACCTD || map->set == PRIMITIVES_COMBINED;
    g_autofree char *name = name_of(id, direction, usual ? 0 : length);

    map->names++;
    if (map->set == PRIMITIVES_POSTGRESQL) {
        g_string_append_printf(map->text, "! %s\nname=", name);
        append_short_name(map, id, direction);
    } else {
        g_string_append_printf(map->text, "name=%s", name);
    }
    if (for_pmacctd && element->stamp && usual && direction == TB_FORWARD)
        g_string_append_printf(map->text, " packet_ptr=packet:+%u", element->stamp);
    if (wire.number && wire.enterprise)
        g_string_append_printf(map->text, " field_type=%u:%u", wire.enterprise, wire.number);
    else if (wire.number)
        g_string_append_printf(map->text, " field_type=%u", wire.number);
    g_string_append_printf(map->text, " len=%u semantics=%s\n", length,
                           semantics_of(element->type));
}

static void append_forward(struct map *map, enum tb_element_id id)
{
    const struct tb_element *element = &tb_elements[id];
    /* nfacctd's len=vlen gives nothing for the low IANA numbers. */
    if (element->length != TB_VARIABLE)
        append_line(map, id, TB_FORWARD, element->length);
    if (map->set == PRIMITIVES_PMACCTD)
        return;
    for (size_t i = 0; i < G_N_ELEMENTS(element->other_lengths) && element->other_lengths[i]; i++)
        append_line(map, id, TB_FORWARD, element->other_lengths[i]);
}

/* nfacctd numbers the fields of a template that share an element number, whatever their
 * enterprise, but the lines of a map that share both. It does so for all but the low IANA numbers.
 * So where a reverse element is the second of its number in our template, it needs a second line.
 */
static bool comes_second(enum tb_element_id id)
{
    enum {
        FIRST_NUMBERED = 384
    };
    const struct tb_element *element = &tb_elements[id];
    if (element->registry != TB_IANA)
        return false;
    for (enum tb_element_id other = 0; other < TB_FLOW_ELEMENTS; other++)
        if (tb_elements[other].registry == TB_OURS && tb_elements[other].number == element->number)
            return true;
    return element->number >= FIRST_NUMBERED;
}

/* The first of two lines is what reads the element in other exporters' biflows. */
static void append_reverse(struct map *map, enum tb_element_id id)
{
    const struct tb_element *element = &tb_elements[id];
    g_autofree char *name = tb_element_key(id, TB_REVERSE);
    if (comes_second(id)) {
        map->names++;
        g_string_append_printf(map->text,
                               "name=foreign_%s field_type=%u:%u len=%u semantics=u_int\n", name,
                               TB_REVERSE_ENTERPRISE, element->number, element->length);
    }
    append_line(map, id, TB_REVERSE, element->length);
}

static void append_element(struct map *map, enum tb_element_id id)
{
    bool forward = in_set(map->set, id, TB_FORWARD), reverse = in_set(map->set, id, TB_REVERSE);
    size_t length = map->text->len;
    if (forward || reverse)
        g_string_append_printf(map->text, "!\n! %s: %s\n", tb_elements[id].name,
                               tb_elements[id].description);
    if (forward)
        append_forward(map, id);
    if (reverse)
        append_reverse(map, id);
    /* The newest rows must not push out tcp_packet_flags, which follows them. */
    if (map->set == PRIMITIVES_NFACCTD && id < TB_FLOW_ELEMENTS && map->names >= MOST_NAMES) {
        g_string_truncate(map->text, length);
        g_string_append_printf(map->text, "!\n! No room for %s. The map --for kafka has it.\n",
                               tb_elements[id].name);
    }
}

char *primitives_map_for(enum primitives_set set, uint32_t enterprise)
{
    struct map map = {g_string_new(heads[set]), set, enterprise, 0,
                      "abcdeghijklmnopqrstvwxyz"}; /* f and u are taken */
    g_string_append(map.text,
                    "! pmacct reads the first 63 names of a map, and ignores the rest.\n");
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++)
        append_element(&map, id);
    return g_string_free(map.text, false);
}
