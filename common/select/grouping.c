/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "select/grouping.h"

#include "base/bytes.h"

#include <stdio.h>

/* A key is the step's start in seconds, and then a part for each scope. A part begins with the IP
 * version of the address that follows, or with one of these tags and a number. Zeros are none. */
enum {
    START_SIZE = 5,
    TAG_NAME = 1,
    TAG_NUMBER = 2,
    NUMBER_SIZE = 1 + sizeof(uint32_t),
    HOST_SIZE = offsetof(struct tb_endpoint, has_port)
};

static const size_t part_sizes[TB_SCOPES] = {
    [TB_SCOPE_SERVICE] = sizeof(struct tb_endpoint),
    [TB_SCOPE_SERVER] = HOST_SIZE,
    [TB_SCOPE_SERVER_NETWORK] = sizeof(struct tb_prefix),
    [TB_SCOPE_CLIENT] = HOST_SIZE,
    [TB_SCOPE_CLIENT_NETWORK] = sizeof(struct tb_prefix),
    [TB_SCOPE_VLAN] = NUMBER_SIZE,
    [TB_SCOPE_INTERFACE] = NUMBER_SIZE,
    [TB_SCOPE_EXPORTER] = HOST_SIZE,
};

static size_t part_offset(const struct tb_grouping *grouping, size_t index)
{
    size_t offset = grouping->every_ms ? START_SIZE : 0;
    for (size_t i = 0; i < index; i++)
        offset += part_sizes[grouping->scopes[i]];
    return offset;
}

static void put_number(uint8_t *part, uint8_t tag, uint32_t number)
{
    part[0] = tag;
    tb_put32(part + 1, number);
}

static void put_place(uint8_t *part, const char *name, const void *place, size_t size)
{
    if (name)
        put_number(part, TAG_NAME, tb_name_number(name));
    else
        memcpy(part, place, size);
}

static void put_part(uint8_t *part, enum tb_scope scope, const struct tb_networks *networks,
                     const struct tb_summary *connection)
{
    const struct tb_endpoint *end = scope == TB_SCOPE_CLIENT || scope == TB_SCOPE_CLIENT_NETWORK
                                        ? &connection->client
                                    : scope == TB_SCOPE_EXPORTER ? &connection->exporter->address
                                                                 : &connection->service;
    uint32_t number = scope == TB_SCOPE_VLAN ? connection->vlan : connection->interface;
    if (scope == TB_SCOPE_SERVICE) {
        put_place(part, tb_service_name(networks, end), end, sizeof *end);
    } else if (scope == TB_SCOPE_SERVER_NETWORK || scope == TB_SCOPE_CLIENT_NETWORK) {
        struct tb_network network = tb_network_of(networks, end);
        put_place(part, network.name, &network.prefix, sizeof network.prefix);
    } else if (scope == TB_SCOPE_VLAN || scope == TB_SCOPE_INTERFACE) {
        put_number(part, number ? TAG_NUMBER : 0, number);
    } else if (scope == TB_SCOPE_EXPORTER && !end->version) {
        /* A file of messages does not say who sent them. A capture has no exporter at all. */
        put_number(part, connection->exporter->file ? TAG_NUMBER : 0, connection->exporter->domain);
    } else if (scope != TB_SCOPE_ALL) {
        put_place(part, tb_host_name(networks, end), end, HOST_SIZE);
    }
}

static void key_of(const void *context, const struct tb_summary *connection, void *key)
{
    const struct tb_grouping *grouping = context;
    uint8_t *part = key;
    if (grouping->every_ms) {
        int64_t start_ms = MAX(connection->start_ms, grouping->since_ms);
        uint64_t seconds = (uint64_t)(start_ms - start_ms % grouping->every_ms) / 1000;
        put_number(part, (uint8_t)(seconds >> 32), (uint32_t)seconds);
        part += START_SIZE;
    }
    for (size_t i = 0; i < grouping->count; i++) {
        put_part(part, grouping->scopes[i], grouping->networks, connection);
        part += part_sizes[grouping->scopes[i]];
    }
}

struct tb_group_by tb_grouping_by(const struct tb_grouping *grouping)
{
    return (struct tb_group_by){part_offset(grouping, grouping->count), key_of, grouping};
}

struct tb_group_value tb_grouping_value(const struct tb_grouping *grouping,
                                        const struct tb_group_key *key, size_t index,
                                        char text[TB_ENDPOINT_TEXT])
{
    enum tb_scope scope = grouping->scopes[index];
    const uint8_t *part = key->bytes + part_offset(grouping, index);
    if (scope == TB_SCOPE_ALL || !part[0])
        return (struct tb_group_value){0};
    if (part[0] == TAG_NAME)
        return (struct tb_group_value){
            .text = tb_networks_names(grouping->networks)[tb_get32(part + 1)]};
    if (part[0] == TAG_NUMBER) {
        snprintf(text, TB_ENDPOINT_TEXT, "%u", tb_get32(part + 1));
        return (struct tb_group_value){.text = text, .is_number = true};
    }
    if (scope == TB_SCOPE_SERVER_NETWORK || scope == TB_SCOPE_CLIENT_NETWORK)
        return (struct tb_group_value){.text =
                                           tb_prefix_text((const struct tb_prefix *)part, text)};
    struct tb_endpoint end = {0};
    memcpy(&end, part, part_sizes[scope]);
    return (struct tb_group_value){.text = tb_endpoint_text(&end, text)};
}

int64_t tb_grouping_start_ms(const struct tb_group_key *key)
{
    return ((int64_t)key->bytes[0] << 32 | tb_get32(key->bytes + 1)) * 1000;
}
