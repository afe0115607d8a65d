/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "select/networks.h"

#include "config/text.h"
#include "select/network_lines.h"

#define MOST_MEBIBYTES 256 /* several times a full routing table */

struct name {
    uint32_t number;
    char text[];
};

struct entry {
    struct tb_net_place place; /* the key */
    struct tb_network network;
    unsigned line;
    bool by_as;
};

struct tb_networks {
    GHashTable *entries;
    GPtrArray *prefixes;      /* of those entries */
    GHashTable *folded_names; /* each in lower case, to its struct name */
    GPtrArray *names;         /* their texts, and NULL */
    GByteArray *lengths[2];   /* of the IPv4 and IPv6 prefixes, the longest first */
};

static guint place_hash(const void *key)
{
    const struct tb_net_place *place = key;
    struct tb_endpoint start = tb_prefix_start(&place->prefix);
    return (guint)tb_endpoint_hash(&start, (uint64_t)place->port << 8 | place->prefix.length);
}

static gboolean place_equal(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct tb_net_place)) == 0;
}

static char *fold(const char *name)
{
    g_autofree char *normal = g_utf8_normalize(name, -1, G_NORMALIZE_DEFAULT);
    return normal ? g_utf8_casefold(normal, -1) : g_strdup(name);
}

static const char *keep_name(struct tb_networks *networks, const char *text)
{
    const char *kept = text ? tb_networks_find_name(networks, text) : NULL;
    if (kept || !text)
        return kept;
    size_t size = strlen(text) + 1;
    struct name *name = g_malloc(sizeof *name + size);
    name->number = networks->names->len - 1;
    memcpy(name->text, text, size);
    g_hash_table_insert(networks->folded_names, fold(text), name);
    g_ptr_array_insert(networks->names, (int)name->number, name->text);
    return name->text;
}

static int longest_first(const void *a, const void *b)
{
    return *(const uint8_t *)b - *(const uint8_t *)a;
}

static struct entry *new_entry(struct tb_networks *networks, const struct tb_net_place *place)
{
    struct entry *entry = g_new0(struct entry, 1);
    entry->place = *place;
    entry->network.prefix = place->prefix;
    g_hash_table_add(networks->entries, entry);
    if (place->port)
        return entry;
    g_ptr_array_add(networks->prefixes, entry);
    GByteArray *lengths = networks->lengths[place->prefix.version == 6];
    if (lengths->len == 0 || !memchr(lengths->data, place->prefix.length, lengths->len))
        g_byte_array_sort(g_byte_array_append(lengths, &place->prefix.length, 1), longest_first);
    return entry;
}

/* A routing table may give a prefix several origins, of which the first counts. A name that someone
 * chose takes the place of an AS. */
static bool add_line(struct tb_networks *networks, const struct tb_network_line *line,
                     unsigned number, GError **error)
{
    struct entry *entry = g_hash_table_lookup(networks->entries, &line->place);
    if (!entry)
        entry = new_entry(networks, &line->place);
    const char *earlier = entry->network.name;
    if (!line->name || (earlier && line->by_as))
        return true;
    const char *name = keep_name(networks, line->name);
    if (earlier && !entry->by_as && earlier != name)
        return tb_fail(error, "line %u already names this \"%s\"", entry->line, earlier);
    entry->network.name = name;
    entry->by_as = line->by_as;
    entry->line = number;
    return true;
}

static bool add_lines(struct tb_networks *networks, const char *name, char *text, GError **error)
{
    struct tb_network_columns columns = {0};
    char *line;
    for (unsigned number = 1; (line = tb_text_next_line(&text)); number++) {
        struct tb_network_line parsed = {0};
        bool good = tb_network_line_parse(&columns, line, &parsed, error) &&
                    (!parsed.place.prefix.version || add_line(networks, &parsed, number, error));
        g_free(parsed.name);
        if (!good) {
            g_prefix_error(error, "%s:%u: ", name, number);
            return false;
        }
    }
    return columns.has_entries || !columns.has_heading ||
           tb_fail(error, "%s has no line with a prefix, an address or a service", name);
}

struct tb_networks *tb_networks_parse(const char *name, const char *bytes, size_t size,
                                      GError **error)
{
    g_autofree char *text = tb_text_decode(name, bytes, size, error);
    if (!text)
        return NULL;
    struct tb_networks *networks = g_new0(struct tb_networks, 1);
    networks->entries = g_hash_table_new_full(place_hash, place_equal, g_free, NULL);
    networks->prefixes = g_ptr_array_new();
    networks->folded_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    networks->names = g_ptr_array_new();
    g_ptr_array_add(networks->names, NULL);
    networks->lengths[0] = g_byte_array_new();
    networks->lengths[1] = g_byte_array_new();
    if (!add_lines(networks, name, text, error))
        g_clear_pointer(&networks, tb_networks_free);
    return networks;
}

struct tb_networks *tb_networks_load(const char *path, GError **error)
{
    g_autoptr(GString) bytes = tb_text_read(path, MOST_MEBIBYTES, error);
    return bytes ? tb_networks_parse(path, bytes->str, bytes->len, error) : NULL;
}

void tb_networks_free(struct tb_networks *networks)
{
    if (!networks)
        return;
    g_hash_table_unref(networks->entries);
    g_ptr_array_unref(networks->prefixes);
    g_hash_table_unref(networks->folded_names);
    g_ptr_array_unref(networks->names);
    g_byte_array_unref(networks->lengths[0]);
    g_byte_array_unref(networks->lengths[1]);
    g_free(networks);
}

static const struct entry *find(const struct tb_networks *networks, struct tb_prefix prefix,
                                unsigned port)
{
    struct tb_net_place place = {prefix, (uint16_t)port};
    return networks ? g_hash_table_lookup(networks->entries, &place) : NULL;
}

static const char *name_of(const struct entry *entry)
{
    return entry ? entry->network.name : NULL;
}

struct tb_network tb_network_of(const struct tb_networks *networks, const struct tb_endpoint *host)
{
    bool ipv6 = host->version == 6;
    for (unsigned i = 0; networks && host->version && i < networks->lengths[ipv6]->len; i++) {
        const struct entry *entry =
            find(networks, tb_prefix_of(host, networks->lengths[ipv6]->data[i]), 0);
        if (entry)
            return entry->network;
    }
    return (struct tb_network){
        .prefix = tb_prefix_of(host, ipv6 ? TB_IPV6_NETWORK_LENGTH : TB_IPV4_NETWORK_LENGTH)};
}

const char *tb_prefix_name(const struct tb_networks *networks, const struct tb_prefix *prefix)
{
    return name_of(find(networks, *prefix, 0));
}

const char *tb_host_name(const struct tb_networks *networks, const struct tb_endpoint *host)
{
    return name_of(find(networks, tb_prefix_of(host, 128), 0));
}

const char *tb_service_name(const struct tb_networks *networks, const struct tb_endpoint *service)
{
    unsigned port = tb_endpoint_port(service);
    return port ? name_of(find(networks, tb_prefix_of(service, 128), port)) : NULL;
}

const char *tb_service_or_host_name(const struct tb_networks *networks,
                                    const struct tb_endpoint *service)
{
    const char *name = tb_service_name(networks, service);
    return name ? name : tb_host_name(networks, service);
}

size_t tb_networks_count(const struct tb_networks *networks)
{
    return networks ? networks->prefixes->len : 0;
}

const struct tb_network *tb_networks_at(const struct tb_networks *networks, size_t index)
{
    const struct entry *entry = networks->prefixes->pdata[index];
    return &entry->network;
}

const char *tb_networks_find_name(const struct tb_networks *networks, const char *typed)
{
    g_autofree char *folded = fold(typed);
    const struct name *name = networks ? g_hash_table_lookup(networks->folded_names, folded) : NULL;
    return name ? name->text : NULL;
}

const char *const *tb_networks_names(const struct tb_networks *networks)
{
    static const char *const none[] = {NULL};
    return networks ? (const char *const *)networks->names->pdata : none;
}

uint32_t tb_name_number(const char *name)
{
    return ((const struct name *)(const void *)(name - offsetof(struct name, text)))->number;
}
