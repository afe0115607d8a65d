/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The tally of shed records by service. */
#include "elements/outcome.h"
#include "export/shed.h"
#include "unit.h"

static struct tb_record attempt(bool ipv6, uint8_t host, uint16_t port, uint64_t start_ms)
{
    struct tb_record record = {.ipv6 = ipv6};
    record.address[1][ipv6 ? 15 : 3] = host;
    record.value[TB_DESTINATION_PORT][TB_FORWARD] = port;
    record.value[TB_FLOW_START_MS][TB_FORWARD] = start_ms;
    record.value[TB_BIFLOW_DIRECTION][TB_FORWARD] = TB_SOURCE_IS_CLIENT;
    record.value[TB_OUTCOME][TB_FORWARD] = TB_OUTCOME_UNANSWERED;
    return record;
}

static void add(struct tb_shed_tally *tally, struct tb_record record)
{
    tb_shed_tally_add(tally, &record);
}

static void few_services_are_counted_exactly(void **state)
{
    (void)state;
    struct tb_shed_tally tally = {0};
    struct tb_shed_service services[TB_SHED_REPORTED];
    for (uint64_t i = 0; i < 300; i++)
        add(&tally, attempt(i % 3 == 0, 1, 443, 5000 - i));

    assert_int_equal(tb_shed_tally_take(&tally, services), 2);
    assert_true(!services[0].ipv6 && services[0].address[3] == 1 && services[0].port == 443);
    assert_true(services[1].ipv6 && services[1].address[15] == 1);
    assert_int_equal(services[0].attempts, 200);
    assert_int_equal(services[1].attempts, 100);
    assert_int_equal(services[1].first_ms, 5000 - 297);
    assert_int_equal(services[1].last_ms, 5000);
    assert_int_equal(tb_shed_tally_take(&tally, services), 0);
}

static void only_a_clients_unfinished_handshake_counts(void **state)
{
    (void)state;
    struct tb_shed_tally tally = {0};
    struct tb_shed_service services[TB_SHED_REPORTED];
    struct tb_record record = attempt(false, 1, 80, 1);
    for (uint64_t source = TB_SOURCE_IS_CLIENT; source <= TB_SOURCE_IS_SERVER; source++) {
        for (uint64_t outcome = 0; outcome < TB_OUTCOMES; outcome++) {
            record.value[TB_BIFLOW_DIRECTION][TB_FORWARD] = source;
            record.value[TB_OUTCOME][TB_FORWARD] = outcome;
            add(&tally, record);
        }
    }
    assert_int_equal(tb_shed_tally_take(&tally, services), 1);
    assert_int_equal(services[0].attempts, 3); /* connecting, unanswered and half-open */
}

static void a_flood_shows_through_a_scan_ten_times_its_size(void **state)
{
    (void)state;
    struct tb_shed_tally tally = {0};
    struct tb_shed_service services[TB_SHED_REPORTED];
    for (uint16_t port = 1; port <= 60000; port++) {
        add(&tally, attempt(false, 2, port, port));
        if (port % 10 == 0)
            add(&tally, attempt(false, 1, 80, port));
    }
    assert_int_equal(tb_shed_tally_take(&tally, services), TB_SHED_REPORTED);
    assert_true(services[0].address[3] == 1 && services[0].port == 80);
    assert_in_range(services[0].attempts, 5990, 6000);
    assert_int_equal(services[1].attempts, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(few_services_are_counted_exactly),
        cmocka_unit_test(only_a_clients_unfinished_handshake_counts),
        cmocka_unit_test(a_flood_shows_through_a_scan_ten_times_its_size),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
