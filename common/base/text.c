/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/text.h"

#include "base/bytes.h"

#include <arpa/inet.h>

enum {
    GROUPS = 8 /* of 16 bits, in an IPv6 address */
};

char *tb_put_long_decimal(char *at, uint64_t value)
{
    char *end = at + 1;
    for (uint64_t bound = 10; value >= bound && end < at + TB_DECIMAL_SIZE; bound *= 10)
        end++;
    char *digit = end;
    for (; value >= 10; value /= 100) { /* in pairs, to halve the chain of divisions */
        unsigned pair = (unsigned)(value % 100);
        *--digit = (char)('0' + pair % 10);
        *--digit = (char)('0' + pair / 10);
    }
    if (digit > at)
        *at = (char)('0' + value);
    return end;
}

static char *put_group(char *at, unsigned group)
{
    for (int shift = 12; shift >= 0; shift -= 4)
        if (group >> shift || shift == 0)
            *at++ = "0123456789abcdef"[group >> shift & 0xf];
    return at;
}

/* RFC 5952, section 4.2: the first of the longest runs of two or more zero groups becomes "::". */
static char *put_ipv6(char *at, const uint8_t *address)
{
    unsigned gap = GROUPS, gap_length = 1;
    for (unsigned i = 0, run = 0; i < GROUPS; i++) {
        run = tb_get16(address + 2 * i) ? 0 : run + 1;
        if (run > gap_length) {
            gap = i + 1 - run;
            gap_length = run;
        }
    }
    if (gap == 0 && gap_length >= 5) /* it may end in an IPv4 address */
        return at + strlen(inet_ntop(AF_INET6, address, at, TB_ADDRESS_SIZE));
    for (unsigned i = 0; i < GROUPS; i++) {
        bool in_gap = i >= gap && i < gap + gap_length;
        if (i == gap || (i > 0 && !in_gap))
            *at++ = ':';
        if (!in_gap)
            at = put_group(at, tb_get16(address + 2 * i));
    }
    if (gap + gap_length == GROUPS)
        *at++ = ':';
    return at;
}

char *tb_put_address(char *at, const uint8_t *address, bool ipv6)
{
    if (ipv6)
        return put_ipv6(at, address);
    at = tb_put_decimal(at, address[0]);
    for (unsigned i = 1; i < 4; i++) {
        *at++ = '.';
        at = tb_put_decimal(at, address[i]);
    }
    return at;
}
