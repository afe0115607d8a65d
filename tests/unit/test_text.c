/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Numbers and addresses as text, against the C library's. */
#include "unit.h"

#include "base/bytes.h"
#include "base/text.h"

#include <arpa/inet.h>
#include <inttypes.h>
#include <stdio.h>

static void check_decimal(uint64_t value)
{
    char ours[TB_DECIMAL_SIZE + 1], expected[sizeof ours];
    *tb_put_decimal(ours, value) = 0;
    snprintf(expected, sizeof expected, "%" PRIu64, value);
    assert_string_equal(ours, expected);
}

static void decimals_of_every_length(void **state)
{
    (void)state;
    for (uint64_t value = 0; value < 1100; value++)
        check_decimal(value);
    uint64_t power = 1;
    for (unsigned digits = 1; digits <= TB_DECIMAL_SIZE; digits++, power *= 10) {
        check_decimal(power - 1);
        check_decimal(power);
    }
    for (unsigned shift = 0; shift < 64; shift++)
        check_decimal(UINT64_MAX >> shift);
}

static void addresses_with_every_pattern_of_zero_groups(void **state)
{
    (void)state;
    const uint16_t groups[] = {0x1, 0x20, 0xd08, 0xa000, 0xffff};
    for (unsigned pattern = 0; pattern < 256 * G_N_ELEMENTS(groups); pattern++) {
        uint8_t address[16];
        for (unsigned i = 0; i < 8; i++)
            tb_put16(address + 2 * i,
                     pattern >> i & 1 ? groups[(pattern / 256 + i) % G_N_ELEMENTS(groups)] : 0);
        for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
            char ours[TB_ADDRESS_SIZE], expected[sizeof ours];
            *tb_put_address(ours, address, ipv6) = 0;
            inet_ntop(ipv6 ? AF_INET6 : AF_INET, address, expected, sizeof expected);
            assert_string_equal(ours, expected);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(decimals_of_every_length),
        cmocka_unit_test(addresses_with_every_pattern_of_zero_groups)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
