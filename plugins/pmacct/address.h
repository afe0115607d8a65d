/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An address as text, fast enough for every packet. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    ADDRESS_TEXT_SIZE = 40
};

/* Call this once, before the first address_write(). */
void address_prepare(void);

/* Writes what inet_ntop() would, and so what pmacct prints for src_host, then zeros up to
 * ADDRESS_TEXT_SIZE. `address` is as in struct tb_key. */
void address_write(char *text, const uint64_t address[2], bool ipv6);
