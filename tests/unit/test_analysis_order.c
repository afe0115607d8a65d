/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Any order of the records and any bound on memory give one result, in one pass or in two. */
#include "unit.h"

#include "analysis/analysis.h"
#include "base/bytes.h"
#include "elements/bits.h"

#define START_MS INT64_C(1767225600000)
#define MINUTE_MS INT64_C(60000)

enum {
    CONNECTIONS = 6000,
    MEAN_GAP_MS = 1200,
    OPENED = TB_TRACK_SYN | TB_TRACK_SYNACK | TB_TRACK_ACK
};

struct scene {
    GRand *chance;
    GArray *flows;
    bool per_direction;
};

static uint32_t below(struct scene *scene, uint32_t limit)
{
    return g_rand_int(scene->chance) % limit;
}

static void set(struct tb_flow *flow, enum tb_element_id id, uint64_t value)
{
    tb_flow_set(flow, id, TB_FORWARD, value, 8);
}

static struct tb_flow attempt(struct scene *scene, uint32_t client, uint32_t server, int64_t ms)
{
    struct tb_flow flow = {0};
    flow.length[TB_SOURCE_IPV4][0] = flow.length[TB_DESTINATION_IPV4][0] = 4;
    tb_put32(flow.record.address[0], client);
    tb_put32(flow.record.address[1], server);
    set(&flow, TB_SOURCE_PORT, 40000 + below(scene, 2000));
    set(&flow, TB_DESTINATION_PORT, 443);
    set(&flow, TB_BIFLOW_DIRECTION, TB_SOURCE_IS_CLIENT);
    set(&flow, TB_FLOW_ID, scene->flows->len + 1);
    set(&flow, TB_FLOW_START_MS, (uint64_t)ms);
    set(&flow, TB_FLOW_END_MS, (uint64_t)ms + below(scene, 3000));
    set(&flow, TB_TRACKING_BITS, TB_TRACK_SYN);
    set(&flow, TB_CONTROL_BITS, TB_TCP_SYN);
    set(&flow, TB_PACKETS, 1);
    tb_flow_set(&flow, TB_PACKETS, TB_REVERSE, 0, scene->per_direction ? 0 : 8);
    return flow;
}

static void report(struct scene *scene, struct tb_flow flow)
{
    g_array_append_val(scene->flows, flow);
    if (below(scene, 50) == 0)
        g_array_append_val(scene->flows, flow);
    if (!scene->per_direction)
        return;
    struct tb_flow half = flow;
    memcpy(half.record.address[0], flow.record.address[1], 4);
    memcpy(half.record.address[1], flow.record.address[0], 4);
    set(&half, TB_SOURCE_PORT, tb_flow_value(&flow, TB_DESTINATION_PORT));
    set(&half, TB_DESTINATION_PORT, tb_flow_value(&flow, TB_SOURCE_PORT));
    set(&half, TB_BIFLOW_DIRECTION, TB_SOURCE_IS_SERVER);
    g_array_append_val(scene->flows, half);
}

/* One in ten lasts for many reports, and some of those are evicted and picked up again. */
static void converse(struct scene *scene, struct tb_flow flow, uint32_t synack_us)
{
    set(&flow, TB_CONTROL_BITS, TB_TCP_SYN | TB_TCP_ACK);
    set(&flow, TB_SYN_TO_SYNACK, synack_us);
    set(&flow, TB_HANDSHAKE_RTT, synack_us + below(scene, 9000));
    uint64_t bits = OPENED;
    for (uint32_t left = below(scene, 10) ? 0 : below(scene, 30);; left--) {
        bool evicted = left > 0 && below(scene, 20) == 0;
        set(&flow, TB_PACKETS, 3 + below(scene, 50));
        set(&flow, TB_SERVER_RTT_COUNT, 1);
        set(&flow, TB_SERVER_RTT_MINIMUM, 500 + below(scene, 500));
        set(&flow, TB_RESPONSE_COUNT, 1 + below(scene, 3));
        set(&flow, TB_RESPONSE_AVERAGE, 2000 + below(scene, 200000));
        set(&flow, TB_TRACKING_BITS, bits);
        set(&flow, TB_FLOW_END_REASON, evicted ? TB_END_EVICTED : left ? TB_END_PERIODIC : 3);
        report(scene, flow);
        if (left == 0)
            return;
        flow.record.value[TB_FLOW_START_MS][TB_FORWARD] += MINUTE_MS;
        flow.record.value[TB_FLOW_END_MS][TB_FORWARD] += MINUTE_MS;
        if (evicted) {
            set(&flow, TB_FLOW_ID, scene->flows->len + 1);
            bits = 0;
        }
    }
}

/* SYNs over a subnet, ACKs to a service and SYN-ACKs to a client, each near its rule's limits. */
static void spread_floods(struct scene *scene, int64_t ms)
{
    for (int i = 0; i < 700; i++, ms += below(scene, 25)) {
        uint32_t forged = 0x10000 + below(scene, 5000);
        report(scene, attempt(scene, forged, below(scene, 256), ms));
        struct tb_flow lone = attempt(scene, forged, 2, ms + 5 * MINUTE_MS);
        set(&lone, TB_TRACKING_BITS, 0);
        set(&lone, TB_CONTROL_BITS, TB_TCP_ACK);
        set(&lone, TB_FLOW_END_MS, tb_flow_value(&lone, TB_FLOW_START_MS));
        g_array_append_val(scene->flows, lone);
        tb_put32(lone.record.address[0], 1000);
        tb_put32(lone.record.address[1], forged);
        set(&lone, TB_FLOW_ID, scene->flows->len + 1);
        set(&lone, TB_PACKETS, 0);
        set(&lone, TB_CONTROL_BITS, 0);
        tb_flow_set(&lone, TB_PACKETS, TB_REVERSE, 1, 8);
        tb_flow_set(&lone, TB_CONTROL_BITS, TB_REVERSE, TB_TCP_SYN | TB_TCP_ACK, 2);
        g_array_append_val(scene->flows, lone);
    }
}

static int by_end(const void *a, const void *b)
{
    TB_ORDER_BY(tb_flow_value(a, TB_FLOW_END_MS), tb_flow_value(b, TB_FLOW_END_MS));
    return 0;
}

/* Two hours with a slow spell, a scan, and a flood whose share of the attempts is near the limit.
 */
static GArray *hours_of_traffic(GRand *chance, bool per_direction)
{
    struct scene scene = {chance, g_array_new(false, false, sizeof(struct tb_flow)), per_direction};
    int64_t ms = START_MS;
    for (int i = 0; i < CONNECTIONS; i++) {
        bool flood = i >= 3000 && i < 3600, scan = i >= 5000 && i < 5120;
        ms += 1 + below(&scene, flood ? 300 : 2 * MEAN_GAP_MS);
        uint32_t server = flood ? 1 : 1 + below(&scene, 1 + below(&scene, 60));
        struct tb_flow flow = attempt(&scene, 1000 + below(&scene, 200), server, ms);
        if (scan && i % 2)
            report(&scene, attempt(&scene, 999, 100 + (uint32_t)i, ms));
        else if (below(&scene, 100) < (flood ? 45 : 1))
            report(&scene, flow);
        else
            converse(&scene, flow, (i >= 1500 && i < 2200 ? 90000 : 1000) + below(&scene, 500));
    }
    spread_floods(&scene, START_MS + 20 * MINUTE_MS);
    g_array_sort(scene.flows, by_end);
    return scene.flows;
}

/* Moves each record by up to about `distance` places. */
static void stir(GArray *flows, GRand *chance, uint32_t distance)
{
    for (uint32_t i = 0; i < flows->len; i++) {
        uint32_t from = i - i % distance, other = from + g_rand_int(chance) % (i - from + 1);
        struct tb_flow moved = g_array_index(flows, struct tb_flow, i);
        g_array_index(flows, struct tb_flow, i) = g_array_index(flows, struct tb_flow, other);
        g_array_index(flows, struct tb_flow, other) = moved;
    }
}

struct told {
    uint64_t reports, connections, restarts;
};

static void on_report(void *told, const struct tb_summary *report, const struct tb_summary *so_far)
{
    assert_true(tb_summary_same_path(report, so_far));
    ((struct told *)told)->reports++;
}

static void on_connection(void *told, const struct tb_summary *connection)
{
    assert_non_null(connection->exporter);
    ((struct told *)told)->connections++;
}

static void on_restart(void *context)
{
    struct told *told = context;
    *told = (struct told){.restarts = told->restarts + 1};
}

static void describe(struct tb_analysis *analysis, GString *text)
{
    struct tb_sort_cursor *cursor = tb_analysis_findings(analysis);
    for (const struct tb_finding *found; (found = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor))
        g_string_append_printf(
            text, "%s/%u %.0f %.0f %.0f %.0f %f %f %f\n", tb_attack_name(found->attack),
            found->prefix, (double)found->first_ms, (double)found->last_ms,
            (double)found->connections, (double)found->peers, found->count.measured,
            found->share.measured, found->delay_ms.threshold);
    tb_sort_cursor_free(cursor);
    cursor = tb_analysis_health(analysis);
    for (const struct tb_health *health; (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        g_autofree char *sum =
            g_compute_checksum_for_data(G_CHECKSUM_MD5, (const guchar *)health, sizeof *health);
        g_string_append_printf(text, "%.0f: %s\n", (double)health->connections, sum);
    }
    tb_sort_cursor_free(cursor);
}

struct run {
    struct tb_analysis_options options;
    size_t memory;
    const char *folder;
    struct told told;
};

static char *result_of(const GArray *flows, struct run *run)
{
    static struct tb_profile exporter = {.samples_connections = true};
    struct tb_scratch scratch = {run->folder ? run->folder : g_get_tmp_dir(), run->memory, NULL};
    struct tb_consumer consumer = {on_report, on_connection, on_restart, &run->told};
    run->options.thresholds = &tb_default_thresholds;
    run->options.consumers = &consumer;
    run->options.consumer_count = 1;
    struct tb_analysis *analysis = tb_analysis_new(&run->options, &scratch);
    const struct tb_totals *totals;
    do {
        for (size_t i = 0; i < flows->len; i++)
            tb_analysis_add(analysis, &g_array_index(flows, struct tb_flow, i),
                            &(struct tb_provenance){.profile = &exporter});
    } while (!(totals = tb_analysis_finish(analysis)));
    assert_int_equal(run->told.connections, totals->connections);
    assert_int_equal(run->told.reports,
                     run->options.filter.selects_connection
                         ? totals->connections
                         : totals->records - totals->repeated - totals->unselected);

    GString *text = g_string_new(NULL);
    describe(analysis, text);
    assert_null(scratch.error);
    tb_analysis_free(analysis);
    run->options.consumers = NULL;
    return g_string_free(text, false);
}

static void any_order_and_any_memory_give_one_result(void **state)
{
    (void)state;
    static const uint32_t distances[] = {1, 20, 300, 2000, UINT32_MAX};
    static const size_t memories[] = {4096, 100000, TB_ANALYSIS_MEMORY};
    for (uint32_t seed = 1; seed <= 4; seed++) {
        g_autoptr(GRand) chance = g_rand_new_with_seed(seed);
        g_autoptr(GArray) flows = hours_of_traffic(chance, seed % 2 == 0);
        g_autofree char *sorted = result_of(flows, &(struct run){.memory = TB_ANALYSIS_MEMORY});
        assert_contains(sorted, "syn-flood");
        assert_contains(sorted, "syn-flood/24");
        assert_contains(sorted, "ack-flood");
        assert_contains(sorted, "reflection");
        assert_contains(sorted, "port-scan");
        assert_contains(sorted, "slow-handshake");
        for (size_t i = 0; i < G_N_ELEMENTS(distances); i++) {
            stir(flows, chance, distances[i]);
            for (size_t j = 0; j < G_N_ELEMENTS(memories); j++) {
                bool ordinary = distances[i] <= 20 && memories[j] == TB_ANALYSIS_MEMORY;
                struct run run = {.options.can_repeat = true,
                                  .memory = memories[j],
                                  .folder = ordinary ? "/dev/null" : NULL};
                g_autofree char *result = result_of(flows, &run);
                assert_string_equal(result, sorted);
                if (ordinary || distances[i] == UINT32_MAX)
                    assert_int_equal(run.told.restarts, !ordinary);
            }
        }
    }
}

static void parity_of_client(const void *context, const struct tb_summary *connection, void *key)
{
    (void)context;
    *(uint8_t *)key = connection->client.address[3] % 2;
}

static bool has_even_client(const void *context, const struct tb_summary *summary)
{
    (void)context;
    return summary->client.address[3] % 2 == 0;
}

static void a_group_holds_what_a_filter_selects(void **state)
{
    (void)state;
    g_autoptr(GRand) chance = g_rand_new_with_seed(5);
    g_autoptr(GArray) flows = hours_of_traffic(chance, false);
    struct tb_group_by by = {1, parity_of_client, NULL};
    struct run all = {.options = {.group_by = &by, .can_repeat = true}, .memory = 1 << 20};
    struct run reports = all, connections = all;
    reports.options.filter.selects_report = has_even_client;
    g_autofree char *both = result_of(flows, &all), *even = result_of(flows, &reports);
    assert_in_range(reports.told.connections, all.told.connections / 3,
                    2 * all.told.connections / 3);
    assert_contains(both, strrchr(even, ':'));
    assert_null(strstr(even, "port-scan"));

    connections.options.filter = (struct tb_filter){.selects_connection = has_even_client};
    g_autofree char *with_findings = result_of(flows, &connections);
    assert_string_equal(strrchr(with_findings, ':'), strrchr(even, ':'));
    assert_contains(with_findings, "port-scan");
}

static int compare_numbers(const void *a, const void *b)
{
    TB_ORDER_BY(*(const uint32_t *)a, *(const uint32_t *)b);
    return 0;
}

static void percentiles_are_exact_or_rounded_alike_from_any_moment(void **state)
{
    (void)state;
    static const unsigned percents[] = {0, 10, 50, 50, 99, 100};
    g_autoptr(GRand) chance = g_rand_new_with_seed(6);
    for (uint32_t count = 1; count < 40000; count += 1 + count / 3) {
        struct tb_series series[3] = {0};
        uint32_t results[3][G_N_ELEMENTS(percents)];
        g_autofree uint32_t *values = g_new(uint32_t, count);
        for (uint32_t i = 0; i < count; i++) {
            values[i] = g_rand_int(chance);
            values[i] >>= g_rand_int(chance) % 32;
            tb_series_add(&series[0], values[i], false);
            tb_series_add(&series[1], values[i], true);
            tb_series_add(&series[2], values[i], i > count / 2);
        }
        qsort(values, count, sizeof *values, compare_numbers);
        for (size_t i = 0; i < 3; i++)
            assert_int_equal(
                tb_series_finish(&series[i], i > 0, percents, G_N_ELEMENTS(percents), results[i]),
                count);
        assert_memory_equal(results[1], results[2], sizeof results[1]);
        for (size_t i = 0; i < G_N_ELEMENTS(percents); i++) {
            uint64_t exact = values[MAX((count * percents[i] + 99) / 100, 1) - 1];
            assert_int_equal(results[0][i], exact);
            assert_in_range(results[1][i], exact - exact / 128, exact + exact / 128);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_order_and_any_memory_give_one_result),
        cmocka_unit_test(a_group_holds_what_a_filter_selects),
        cmocka_unit_test(percentiles_are_exact_or_rounded_alike_from_any_moment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
