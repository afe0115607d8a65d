/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Numbers and addresses as text, where printf would be most of the work. Each function returns the
 * end of what it wrote, and adds no NUL. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define TB_DECIMAL_SIZE 20
#define TB_ADDRESS_SIZE 46

char *tb_put_long_decimal(char *at, uint64_t value);

/* Needs room for TB_DECIMAL_SIZE characters. */
static inline char *tb_put_decimal(char *at, uint64_t value)
{
    if (value >= 10)
        return tb_put_long_decimal(at, value);
    *at = (char)('0' + value);
    return at + 1;
}

/* As inet_ntop() writes it. Needs room for TB_ADDRESS_SIZE characters. */
char *tb_put_address(char *at, const uint8_t *address, bool ipv6);
