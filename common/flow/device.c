/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "flow/device.h"

#include "base/bytes.h"
#include "reader/data.h"

enum {
    POST_OCTETS = 23,
    POST_PACKETS = 24,
    FORWARDING_STATUS = 89,
    POST_NAT_SOURCE_IPV4 = 225,
    POST_NAT_DESTINATION_IPV4 = 226,
    POST_NAPT_SOURCE_PORT = 227,
    POST_NAPT_DESTINATION_PORT = 228,
    NAT_EVENT = 230,
    FIREWALL_EVENT = 233,
    POST_NAT_SOURCE_IPV6 = 281,
    POST_NAT_DESTINATION_IPV6 = 282,
    /* Cisco ASA's own numbers for five of those, in NetFlow v9. */
    ASA_SOURCE_IPV4 = 40001,
    ASA_DESTINATION_IPV4 = 40002,
    ASA_SOURCE_PORT = 40003,
    ASA_DESTINATION_PORT = 40004,
    ASA_FIREWALL_EVENT = 40005,
    ASA_EXTENDED_EVENT = 33002,
    ASA_FIRST_PACKET_WAS_NO_SYN = 1004
};

const char *tb_drop_reason(enum tb_drop drop)
{
    /* clang-format off */
    static const char *const reasons[TB_DROPS] = {
        [TB_DROP_FIREWALL] = "denied by a firewall",
        [TB_DROP_NAT_EXHAUSTED] = "NAT out of addresses or ports",
        [TB_DROP_NAT_QUOTA] = "NAT quota exceeded",
        [TB_DROP_ROUTER] = "no reason given", "ACL deny", "ACL drop", "unroutable", "adjacency",
        "fragmentation and DF set", "bad header checksum", "bad total length", "bad header length",
        "bad TTL", "policer", "WRED", "RPF", "for us", "bad output interface", "hardware"};
    /* clang-format on */
    return reasons[drop];
}

static void take_address(struct tb_endpoint *end, const struct tb_value *value)
{
    static const uint8_t unset[16];
    if ((value->length != 4 && value->length != 16) ||
        memcmp(value->data, unset, value->length) == 0)
        return;
    end->version = value->length == 4 ? 4 : 6;
    memset(end->address, 0, sizeof end->address);
    memcpy(end->address, value->data, value->length);
}

static void take_port(struct tb_endpoint *end, uint64_t port)
{
    end->has_port = port > 0 && port <= UINT16_MAX;
    tb_put16(end->port, (uint16_t)port);
}

static void take_forwarding_status(struct tb_device_facts *facts, uint64_t status)
{
    enum {
        DROPPED = 2
    };
    uint64_t drop = TB_DROP_ROUTER + (status & 0x3f);
    /* A firewall's denial may come with a status that gives no reason. */
    if ((status >> 6 & 3) == DROPPED && !facts->drop)
        facts->drop = drop < TB_DROPS ? (uint8_t)drop : TB_DROP_ROUTER;
}

struct meaning {
    uint8_t event, drop;
};

static void take_meaning(struct tb_device_facts *facts, struct meaning meaning)
{
    /* An exporter that sends both kinds of event leaves the unused one 0. */
    if (meaning.event && (meaning.event != TB_SESSION_OTHER || !facts->event))
        facts->event = meaning.event;
    if (meaning.drop)
        facts->drop = meaning.drop;
}

static struct meaning firewall_event(uint64_t code)
{
    static const struct meaning meanings[] = {[1] = {.event = TB_SESSION_CREATED},
                                              [2] = {.event = TB_SESSION_DELETED},
                                              [3] = {.drop = TB_DROP_FIREWALL},
                                              [4] = {.event = TB_SESSION_UPDATED}, /* an alert */
                                              [5] = {.event = TB_SESSION_UPDATED}};
    return meanings[code < sizeof meanings / sizeof meanings[0] ? code : 0];
}

/* RFC 8158, section 4.3. */
static struct meaning nat_event(uint64_t code)
{
    static const struct meaning meanings[] = {
        [1] = {.event = TB_SESSION_CREATED},   [2] = {.event = TB_SESSION_DELETED},
        [3] = {.drop = TB_DROP_NAT_EXHAUSTED}, [4] = {.event = TB_SESSION_CREATED},
        [5] = {.event = TB_SESSION_DELETED},   [6] = {.event = TB_SESSION_CREATED},
        [7] = {.event = TB_SESSION_DELETED},   [12] = {.drop = TB_DROP_NAT_EXHAUSTED},
        [13] = {.drop = TB_DROP_NAT_QUOTA}};
    struct meaning meaning = meanings[code < sizeof meanings / sizeof meanings[0] ? code : 0];
    return code == 0 || meaning.event || meaning.drop ? meaning
                                                      : (struct meaning){.event = TB_SESSION_OTHER};
}

static bool take_field(struct tb_device_facts *facts, const struct tb_value *value)
{
    uint64_t number = 0;
    tb_value_number(value, &number);
    switch (value->wire.number) {
    case POST_NAT_SOURCE_IPV4:
    case POST_NAT_SOURCE_IPV6:
    case ASA_SOURCE_IPV4:
        take_address(&facts->translated[0], value);
        return true;
    case POST_NAT_DESTINATION_IPV4:
    case POST_NAT_DESTINATION_IPV6:
    case ASA_DESTINATION_IPV4:
        take_address(&facts->translated[1], value);
        return true;
    case POST_NAPT_SOURCE_PORT:
    case ASA_SOURCE_PORT:
        take_port(&facts->translated[0], number);
        return true;
    case POST_NAPT_DESTINATION_PORT:
    case ASA_DESTINATION_PORT:
        take_port(&facts->translated[1], number);
        return true;
    case POST_PACKETS:
        facts->out_packets = number;
        return true;
    case POST_OCTETS:
        facts->out_octets = number;
        return true;
    case FORWARDING_STATUS:
        take_forwarding_status(facts, number);
        return true;
    case FIREWALL_EVENT:
    case ASA_FIREWALL_EVENT:
        take_meaning(facts, firewall_event(number));
        return true;
    case NAT_EVENT:
        take_meaning(facts, nat_event(number));
        return true;
    default:
        return false;
    }
}

bool tb_device_facts_read(struct tb_device_facts *facts, const struct tb_data_record *record)
{
    bool any = false;
    for (size_t i = 0; i < record->count; i++) {
        const struct tb_value *value = &record->values[i];
        if (!value->wire.enterprise && !value->scope)
            any |= take_field(facts, value);
    }
    uint64_t detail;
    if (facts->drop == TB_DROP_FIREWALL &&
        tb_value_number(tb_data_find_iana(record, ASA_EXTENDED_EVENT), &detail) &&
        detail == ASA_FIRST_PACKET_WAS_NO_SYN)
        facts->event = TB_SESSION_OTHER; /* a late packet of an old session, and no attempt */
    return any;
}
