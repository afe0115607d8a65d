/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/wire/exporter.h"

#include "base/hash.h"

#include <arpa/inet.h>
#include <string.h>

_Static_assert(TB_ADDRESS_TEXT_SIZE >= INET6_ADDRSTRLEN, "any address fits");

unsigned tb_exporter_hash(const void *id)
{
    uint64_t words[(sizeof(struct tb_exporter_id) + 7) / 8] = {0}, hash = 0;
    memcpy(words, id, sizeof(struct tb_exporter_id));
    for (size_t i = 0; i < sizeof words / sizeof words[0]; i++)
        hash = tb_hash_add(hash, words[i]);
    return (unsigned)hash;
}

int tb_exporter_equal(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct tb_exporter_id)) == 0;
}

const char *tb_origin_address(const struct tb_origin *origin, char text[TB_ADDRESS_TEXT_SIZE])
{
    return inet_ntop(origin->ip_version == 6 ? AF_INET6 : AF_INET, origin->address[0], text,
                     TB_ADDRESS_TEXT_SIZE);
}
