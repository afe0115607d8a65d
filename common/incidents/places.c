/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "incidents/places.h"

#include "base/bytes.h"

/* A number is laid out as an address is. All zeros stand for a party that has no such key. */
static struct tb_endpoint key_of(const struct tb_axis *axis, uint32_t index)
{
    const struct tb_party *party = tb_party_at(axis->kept, axis->end, index);
    struct tb_endpoint key = {0};
    if (axis->id <= TB_AXIS_CLIENTS)
        return party->endpoint;
    if (axis->id != TB_AXIS_EXPORTERS) {
        tb_put32(key.address, axis->id == TB_AXIS_VLANS ? party->vlan : party->interface);
    } else if (party->exporter) {
        key = g_array_index(axis->kept->exporters, struct tb_endpoint, party->exporter - 1);
    }
    return key;
}

static struct tb_endpoint key_at(const struct tb_axis *axis, uint32_t rank)
{
    return key_of(axis, axis->party[rank]);
}

static int compare_parties(const void *a, const void *b, void *keys)
{
    const struct tb_endpoint *key = keys;
    return tb_endpoint_compare(&key[*(const uint32_t *)a], &key[*(const uint32_t *)b]);
}

void tb_axis_init(struct tb_axis *axis, enum tb_axis_id id, const struct tb_samples_kept *kept)
{
    enum tb_end end = id == TB_AXIS_SERVERS ? TB_SERVER_END : TB_CLIENT_END;
    uint32_t count = kept->parties[end].all->len;
    *axis = (struct tb_axis){id, end, kept, count, g_new(uint32_t, count), g_new(uint32_t, count)};
    g_autofree struct tb_endpoint *keys = g_new(struct tb_endpoint, count);
    for (uint32_t i = 0; i < count; i++) {
        axis->party[i] = i;
        keys[i] = key_of(axis, i);
    }
    qsort_r(axis->party, count, sizeof *axis->party, compare_parties, keys);
    for (uint32_t i = 0; i < count; i++)
        axis->rank[axis->party[i]] = i;
}

void tb_axis_clear(struct tb_axis *axis)
{
    g_free(axis->party);
    g_free(axis->rank);
}

static unsigned common_bits(struct tb_endpoint a, struct tb_endpoint b)
{
    const uint8_t *first = (const uint8_t *)&a, *second = (const uint8_t *)&b;
    for (unsigned i = 0; i < sizeof a; i++)
        if (first[i] != second[i])
            return 8 * i + (unsigned)__builtin_clz(first[i] ^ second[i]) - 24;
    return TB_KEY_BITS;
}

static unsigned bits_of(struct tb_area place)
{
    return common_bits(key_at(place.axis, place.from), key_at(place.axis, place.to - 1));
}

/* The first rank that is past the keys which share `bits` with `key`, or with `included` the first
 * that is not before them. */
static uint32_t bound(struct tb_area place, struct tb_endpoint key, unsigned bits, bool included)
{
    while (place.from < place.to) {
        uint32_t middle = (place.from + place.to) / 2;
        struct tb_endpoint there = key_at(place.axis, middle);
        if (common_bits(there, key) >= bits ? included : tb_endpoint_compare(&there, &key) > 0)
            place.to = middle;
        else
            place.from = middle + 1;
    }
    return place.from;
}

struct tb_area tb_area_of(const struct tb_axis *axis, const struct tb_endpoint *key, unsigned bits)
{
    struct tb_area all = tb_whole_axis(axis);
    return (struct tb_area){axis, bound(all, *key, bits, true), bound(all, *key, bits, false)};
}

bool tb_area_split(struct tb_area place, struct tb_area halves[2])
{
    unsigned bits = bits_of(place);
    if (bits == TB_KEY_BITS)
        return false;
    halves[0] = halves[1] = place;
    halves[0].to = halves[1].from = bound(place, tb_area_endpoint(place), bits + 1, false);
    return true;
}

static enum tb_scope server_scope(struct tb_area place, unsigned bits, bool is_all)
{
    struct tb_endpoint first = tb_area_endpoint(place);
    if (bits == TB_KEY_BITS)
        return first.has_port ? TB_SCOPE_SERVICE : TB_SCOPE_SERVER;
    if (bits < TB_HOST_BITS)
        return is_all ? TB_SCOPE_ALL : bits < TB_VERSION_BITS ? TB_SCOPES : TB_SCOPE_SERVER_NETWORK;
    struct tb_area host = tb_area_of(place.axis, &first, TB_HOST_BITS);
    return host.from == place.from && host.to == place.to ? TB_SCOPE_SERVER : TB_SCOPES;
}

enum tb_scope tb_area_scope(struct tb_area place)
{
    unsigned bits = bits_of(place);
    bool is_all = place.to - place.from == place.axis->count;
    if (place.axis->id == TB_AXIS_SERVERS)
        return server_scope(place, bits, is_all);
    if (is_all || bits < TB_VERSION_BITS)
        return TB_SCOPES;
    if (place.axis->id == TB_AXIS_CLIENTS)
        return bits == TB_KEY_BITS ? TB_SCOPE_CLIENT : TB_SCOPE_CLIENT_NETWORK;
    if (bits < TB_KEY_BITS ||
        common_bits(tb_area_endpoint(place), (struct tb_endpoint){0}) == TB_KEY_BITS)
        return TB_SCOPES;
    return place.axis->id == TB_AXIS_VLANS        ? TB_SCOPE_VLAN
           : place.axis->id == TB_AXIS_INTERFACES ? TB_SCOPE_INTERFACE
                                                  : TB_SCOPE_EXPORTER;
}

struct tb_endpoint tb_area_endpoint(struct tb_area place)
{
    return key_at(place.axis, place.from);
}

unsigned tb_area_prefix_length(struct tb_area place)
{
    return MIN(bits_of(place) - TB_VERSION_BITS, tb_area_endpoint(place).version == 6 ? 128 : 32);
}
