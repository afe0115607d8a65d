/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "packet/unopened.h"

#include <stdio.h>

#define NAME_IF(row_kind, row_number, name)                                                        \
    if (kind == (row_kind))                                                                        \
        switch (number) {                                                                          \
        case row_number:                                                                           \
            return name;                                                                           \
        default:;                                                                                  \
        }

/* NULL if the table has no such row. */
static const char *row_name(enum tb_unopened_kind kind, uint16_t number)
{
#define ETHERTYPE(row, function, name) NAME_IF(TB_UNOPENED_ETHERTYPE, row, name)
#define GRE_TYPE(row, function, name) NAME_IF(TB_UNOPENED_GRE_TYPE, row, name)
#define PPP_PROTOCOL(row, function, name) NAME_IF(TB_UNOPENED_PPP_PROTOCOL, row, name)
#define IP_PAYLOAD(row, function, name) NAME_IF(TB_UNOPENED_IP_PROTOCOL, row, name)
#define PORT(row, function, name) NAME_IF(TB_UNOPENED_UDP_PORT, row, name)
#define TO_PORT PORT
#include "packet/rows.h"
    return NULL;
}

uint16_t tb_unopened_unknown_port(uint32_t code)
{
    uint16_t port = (uint16_t)code;
    return code >> 16 == TB_UNOPENED_UDP_PORT && !row_name(TB_UNOPENED_UDP_PORT, port) ? port : 0;
}

const char *tb_unopened_name(uint32_t code, char text[TB_UNOPENED_NAME_SIZE])
{
    static const struct {
        const char *words;
        enum {
            NO_NUMBER,
            DECIMAL,
            HEX
        } style;
    } kinds[] = {
        {"nothing", NO_NUMBER},
        [TB_UNOPENED_ETHERTYPE] = {"ethertype", HEX},
        [TB_UNOPENED_GRE_TYPE] = {"GRE protocol type", HEX},
        [TB_UNOPENED_PPP_PROTOCOL] = {"PPP protocol", HEX},
        [TB_UNOPENED_IP_PROTOCOL] = {"IP protocol", DECIMAL},
        [TB_UNOPENED_UDP_PORT] = {"UDP port", DECIMAL},
        [TB_UNOPENED_ENCRYPTED_WIFI] = {"encrypted 802.11", NO_NUMBER},
        [TB_UNOPENED_ENCRYPTED_CAPWAP] = {"CAPWAP in DTLS", NO_NUMBER},
        [TB_UNOPENED_MPLS_PAYLOAD] = {"MPLS with neither IP nor Ethernet in it", NO_NUMBER},
    };
    enum tb_unopened_kind kind = code >> 16 < sizeof kinds / sizeof kinds[0] ? code >> 16 : 0;
    uint16_t number = (uint16_t)code;
    char where[32];
    if (kinds[kind].style == NO_NUMBER) {
        snprintf(text, TB_UNOPENED_NAME_SIZE, "%s", kinds[kind].words);
        return text;
    }
    snprintf(where, sizeof where, kinds[kind].style == HEX ? "%s 0x%04x" : "%s %u",
             kinds[kind].words, number);

    const char *name = row_name(kind, number);
    if (name)
        snprintf(text, TB_UNOPENED_NAME_SIZE, "%s (%s)", name, where);
    else
        snprintf(text, TB_UNOPENED_NAME_SIZE, "%s%s",
                 kind == TB_UNOPENED_UDP_PORT ? "a tunnel on " : "", where);
    return text;
}
