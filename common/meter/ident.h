/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Loss before the tap that leaves no hole. If the last segment of a message is lost, its second
 * sending looks like new data that is late. But a sender that numbers each connection's IPv4
 * packets in a row has skipped a number. Others number by host or at random, so a sender must earn
 * that trust. */
#pragma once

#include "meter/arrival.h"

enum tb_ident_trust {
    TB_IDENT_UNSEEN,
    TB_IDENT_ZERO_SYNACK, /* as Linux sends it, whose later packets are numbered in a row */
    TB_IDENT_USELESS,
    TB_IDENT_ON_TRIAL, /* and one more for each pause across which it went on counting */
    TB_IDENT_TRUSTED = 7
};

/* For a segment without SYN or RST, before its time is noted and after its data segments are. True
 * if packets of its sender were lost just before it, and it may be their second sending. */
bool tb_ident_follow(const struct tb_arrival *arrival);

/* What a SYN-ACK shows. */
static inline enum tb_ident_trust tb_ident_of_synack(const struct tb_segment *segment)
{
    return segment->fragment_id == 0 ? TB_IDENT_ZERO_SYNACK : TB_IDENT_UNSEEN;
}
