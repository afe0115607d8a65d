/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/endpoint.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/text.h"

struct tb_endpoint tb_endpoint_of(const struct tb_record *record, bool destination)
{
    enum tb_element_id port = destination ? TB_DESTINATION_PORT : TB_SOURCE_PORT;
    struct tb_endpoint endpoint = {.version = record->ipv6 ? 6 : 4, .has_port = true};
    memcpy(endpoint.address, record->address[destination], record->ipv6 ? 16 : 4);
    tb_put16(endpoint.port, (uint16_t)record->value[port][TB_FORWARD]);
    return endpoint;
}

struct tb_endpoint tb_endpoint_host(const struct tb_endpoint *endpoint)
{
    struct tb_endpoint host = {.version = endpoint->version};
    memcpy(host.address, endpoint->address, sizeof host.address);
    return host;
}

uint64_t tb_endpoint_hash(const struct tb_endpoint *endpoint, uint64_t seed)
{
    uint64_t words[4] = {0};
    memcpy(words, endpoint, sizeof *endpoint);
    for (size_t i = 0; i < sizeof words / sizeof words[0]; i++)
        seed = tb_hash_add(seed, words[i]);
    return seed;
}

const char *tb_endpoint_text(const struct tb_endpoint *endpoint, char text[TB_ENDPOINT_TEXT])
{
    bool ipv6 = endpoint->version == 6, brackets = ipv6 && endpoint->has_port;
    char *at = text;
    if (brackets)
        *at++ = '[';
    at = tb_put_address(at, endpoint->address, ipv6);
    if (brackets)
        *at++ = ']';
    if (endpoint->has_port) {
        *at++ = ':';
        at = tb_put_decimal(at, tb_endpoint_port(endpoint));
    }
    *at = 0;
    return text;
}
