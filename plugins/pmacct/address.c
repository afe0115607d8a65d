/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "address.h"

#include "base/bytes.h"

#include <arpa/inet.h>

enum {
    GROUPS = 8
};

/* The number of digits cannot be predicted. So each number is one store of four characters, with
 * the leading zeros shifted out. */
static char *write_digits(char *at, uint32_t characters, unsigned count)
{
    tb_put32((uint8_t *)at, characters << 8 * (4 - count));
    return at + count;
}

static void write_ipv4(char *at, uint32_t address)
{
    for (int shift = 24; shift >= 0; shift -= 8) {
        uint32_t octet = address >> shift & 0xff;
        uint32_t digits = octet / 100 << 24 | octet / 10 % 10 << 16 | octet % 10 << 8;
        at = write_digits(at, digits | 0x30303000 | '.', 2u + (octet >= 10) + (octet >= 100));
    }
    at[-1] = '\0';
}

static char *write_group(char *at, uint32_t group)
{
    uint32_t digits = (group & 0xff00) << 8 | (group & 0xff);
    digits = (digits << 4 | digits) & 0x0f0f0f0f;
    uint32_t letters = (digits + 0x06060606) >> 4 & 0x01010101; /* 1 where the digit is over 9 */
    return write_digits(at, digits + 0x30303030 + letters * ('a' - '9' - 1),
                        1u + (group > 0xf) + (group > 0xff) + (group > 0xfff));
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
