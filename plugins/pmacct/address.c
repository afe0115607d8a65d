/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "address.h"

#include "base/bytes.h"

#include <arpa/inet.h>

enum {
    GROUPS = 8
};

/* Without branches, since the number of digits cannot be predicted. */
static void write_ipv4(char *at, uint32_t address)
{
    for (int shift = 24; shift >= 0; shift -= 8) {
        unsigned octet = address >> shift & 0xff;
        *at = (char)('0' + octet / 100);
        at += octet >= 100;
        *at = (char)('0' + octet / 10 % 10);
        at += octet >= 10;
        *at++ = (char)('0' + octet % 10);
        *at++ = shift ? '.' : '\0';
    }
}

static char *write_group(char *at, unsigned group)
{
    for (int shift = 12; shift >= 0; shift -= 4) {
        *at = "0123456789abcdef"[group >> shift & 0xf];
        at += group >> shift != 0 || shift == 0;
    }
    return at;
}

/* The first of the longest runs of two or more zero groups becomes "::" (RFC 5952, 4.2). */
static void write_ipv6(char *at, const uint64_t address[2])
{
    unsigned groups[GROUPS], gap_start = GROUPS, gap_length = 1;
    for (unsigned i = 0, zeros = 0; i < GROUPS; i++) {
        groups[i] = address[i / 4] >> (48 - i % 4 * 16) & 0xffff;
        zeros = groups[i] ? 0 : zeros + 1;
        if (zeros > gap_length) {
            gap_length = zeros;
            gap_start = i + 1 - zeros;
        }
    }
    for (unsigned i = 0; i < GROUPS; i++) {
        if (i == gap_start) {
            *at++ = ':';
            *at++ = ':';
            i += gap_length - 1;
            continue;
        }
        if (i > 0 && i != gap_start + gap_length)
            *at++ = ':';
        at = write_group(at, groups[i]);
    }
}

void address_write(char *text, const uint64_t address[2], bool ipv6)
{
    memset(text, 0, ADDRESS_TEXT_SIZE);
    if (!ipv6) {
        write_ipv4(text, (uint32_t)(address[0] >> 32));
    } else if (address[0]) {
        write_ipv6(text, address);
    } else { /* rare, and some of these end in an IPv4 address */
        uint8_t octets[16] = {0};
        tb_put64(octets + 8, address[1]);
        inet_ntop(AF_INET6, octets, text, ADDRESS_TEXT_SIZE);
    }
}
