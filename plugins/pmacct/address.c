/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The number of digits cannot be predicted. So each number is one store of four characters, of
 * which the next store overwrites those that are too many. */
#include "address.h"

#include "base/bytes.h"

#include <arpa/inet.h>
#include <stdio.h>

enum {
    GROUPS = 8
};

static struct {
    char decimal[5]; /* and a dot */
    uint8_t decimal_length;
    uint16_t hexadecimal; /* two characters, the first in the high octet */
} octets[256];

void address_prepare(void)
{
    static const uint8_t digits[] = "0123456789abcdef";
    for (unsigned i = 0; i < 256; i++) {
        octets[i].decimal_length =
            (uint8_t)snprintf(octets[i].decimal, sizeof octets[i].decimal, "%u.", i);
        octets[i].hexadecimal = (uint16_t)(digits[i >> 4] << 8 | digits[i & 15]);
    }
}

static void write_ipv4(char *at, uint32_t address)
{
#pragma GCC unroll 4
    for (int shift = 24; shift >= 0; shift -= 8) {
        uint8_t octet = (uint8_t)(address >> shift);
        memcpy(at, octets[octet].decimal, 4);
        at += octets[octet].decimal_length;
    }
    at[-1] = '\0';
}

static unsigned group_of(const uint64_t address[2], unsigned position)
{
    return address[position / 4] >> (48 - position % 4 * 16) & 0xffff;
}

/* Writes the groups from `first` to before `end`, with colons between them. */
static char *write_groups(char *at, const uint64_t address[2], unsigned first, unsigned end)
{
    for (unsigned i = first; i < end; i++) {
        unsigned group = group_of(address, i);
        unsigned zeros = (unsigned)__builtin_clz(group | 1) / 4 - 4;
        uint32_t digits =
            (uint32_t)octets[group >> 8].hexadecimal << 16 | octets[group & 0xff].hexadecimal;
        *at = ':';
        at += i > first;
        tb_put32((uint8_t *)at, digits << 8 * zeros);
        at += 4 - zeros;
    }
    return at;
}

/* The first of the longest runs of two or more zero groups becomes "::" (RFC 5952, 4.2). */
static void write_ipv6(char *at, const uint64_t address[2])
{
    unsigned runs = 0, length = 1; /* a bit for each group at which so many zero groups begin */
#pragma GCC unroll 8
    for (unsigned i = 0; i < GROUPS; i++)
        runs |= (unsigned)(group_of(address, i) == 0) << i;
    for (; runs & runs >> 1; length++)
        runs &= runs >> 1;
    if (length == 1) {
        write_groups(at, address, 0, GROUPS);
        return;
    }
    unsigned gap = (unsigned)__builtin_ctz(runs);
    at = write_groups(at, address, 0, gap);
    at[0] = at[1] = ':';
    write_groups(at + 2, address, gap + length, GROUPS);
}

/* Rare, and some of these end in an IPv4 address. */
static __attribute__((noinline)) void write_low_ipv6(char *text, uint64_t low)
{
    uint8_t address[16] = {0};
    tb_put64(address + 8, low);
    inet_ntop(AF_INET6, address, text, ADDRESS_TEXT_SIZE);
}

void address_write(char *text, const uint64_t address[2], bool ipv6)
{
    memset(text, 0, ADDRESS_TEXT_SIZE);
    if (!ipv6)
        write_ipv4(text, (uint32_t)(address[0] >> 32));
    else if (address[0])
        write_ipv6(text, address);
    else
        write_low_ipv6(text, address[1]);
}
