/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a router, a firewall or a NAT says that it did to a flow. None of this has a row in the
 * element table, since our meter never sends it. */
#pragma once

#include "base/endpoint.h"

struct tb_data_record;

/* From firewallEvent and natEvent. */
enum tb_session_event {
    TB_SESSION_NONE,
    TB_SESSION_CREATED, /* the record has at most the first packet */
    TB_SESSION_UPDATED,
    TB_SESSION_DELETED,
    TB_SESSION_OTHER /* about no connection, such as a NAT's block of ports */
};

/* Why packets were not forwarded. */
enum tb_drop {
    TB_NOT_DROPPED,
    TB_DROP_FIREWALL,
    TB_DROP_NAT_EXHAUSTED,
    TB_DROP_NAT_QUOTA,
    TB_DROP_ROUTER, /* plus the reason code of forwardingStatus (RFC 7270, section 4.12) */
    TB_DROP_POLICER = TB_DROP_ROUTER + 10,
    TB_DROP_WRED,
    TB_DROP_RPF,
    TB_DROPS = TB_DROP_ROUTER + 16
};

/* Such as "ACL deny". */
const char *tb_drop_reason(enum tb_drop drop);

/* Whether it hits a flood's SYNs while others to the same service pass. */
static inline bool tb_drop_is_selective(enum tb_drop drop)
{
    return drop >= TB_DROP_POLICER && drop <= TB_DROP_RPF;
}

/* All zeros if the record says nothing of the kind. */
struct tb_device_facts {
    /* The source and the destination after a NAT. A part that is missing or 0 was not changed. */
    struct tb_endpoint translated[2];
    /* Elements 24 and 23. To IANA they count the same packets as they left the device, but nProbe
     * counts the answers there. */
    uint64_t out_packets, out_octets;
    uint8_t event; /* enum tb_session_event */
    uint8_t drop;  /* enum tb_drop */
};

/* Returns whether the record has any field for it. `facts` is all zeros before. */
bool tb_device_facts_read(struct tb_device_facts *facts, const struct tb_data_record *record);
