/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What keeps memory bounded must not change the results, or must say so. */
#include "unit.h"

#include "analysis/analysis.h"
#include "base/bytes.h"
#include "config/settings.h"
#include "stats/quantiles.h"

static int compare_numbers(const void *a, const void *b)
{
    TB_ORDER_BY(*(const uint32_t *)a, *(const uint32_t *)b);
    return 0;
}

static void sorting_is_the_same_in_memory_and_in_a_file(void **state)
{
    (void)state;
    g_autoptr(GRand) chance = g_rand_new_with_seed(1);
    for (uint32_t count = 0; count < 700; count += 1 + count / 8) {
        struct tb_scratch scratch = {.folder = g_get_tmp_dir(), .memory = 20 * sizeof count};
        struct tb_sorter *sorter = tb_sorter_new(sizeof count, compare_numbers, &scratch);
        g_autoptr(GArray) expected = g_array_new(false, false, sizeof count);
        for (uint32_t i = 0; i < count; i++) {
            uint32_t value = g_rand_int(chance) % 100;
            tb_sorter_add(sorter, &value);
            g_array_append_val(expected, value);
        }
        g_array_sort(expected, compare_numbers);
        for (int pass = 0; pass < 2; pass++) {
            struct tb_sort_cursor *cursor = tb_sort_cursor_new(sorter);
            for (uint32_t i = 0; i < count; i++, tb_sort_cursor_next(cursor))
                assert_memory_equal(tb_sort_cursor_item(cursor),
                                    &g_array_index(expected, uint32_t, i), sizeof count);
            assert_null(tb_sort_cursor_item(cursor));
            tb_sort_cursor_free(cursor);
        }
        assert_null(scratch.error);
        tb_sorter_free(sorter);
    }
}

static void a_sparse_sorter_gives_whole_items_in_order(void **state)
{
    (void)state;
    struct tb_scratch scratch = {.folder = g_get_tmp_dir(), .memory = 240};
    uint32_t item[3];
    struct tb_sorter *sorter =
        tb_sorter_new_sparse(sizeof item, sizeof item[0], compare_numbers, &scratch);
    for (uint32_t i = 0; i < 500; i++) {
        uint32_t key = i * 7 % 500;
        tb_sorter_add(sorter, (uint32_t[]){key, key % 3 == 0, key % 5 == 0 ? key << 24 : 0});
    }
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(sorter);
    for (uint32_t key = 0; key < 500; key++, tb_sort_cursor_next(cursor)) {
        uint32_t expected[] = {key, key % 3 == 0, key % 5 == 0 ? key << 24 : 0};
        assert_memory_equal(tb_sort_cursor_item(cursor), expected, sizeof item);
    }
    assert_null(tb_sort_cursor_item(cursor));
    tb_sort_cursor_free(cursor);
    tb_sorter_free(sorter);
}

static void a_sorter_without_room_says_so_and_gives_nothing(void **state)
{
    (void)state;
    struct tb_scratch scratch = {.folder = "/dev/null", .memory = 2 * sizeof(uint32_t)};
    struct tb_sorter *sorter = tb_sorter_new(sizeof(uint32_t), compare_numbers, &scratch);
    for (uint32_t value = 0; value < 3; value++)
        tb_sorter_add(sorter, &value);
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(sorter);
    assert_null(tb_sort_cursor_item(cursor));
    assert_contains(scratch.error->message, "cannot create a temporary file in /dev/null");
    g_clear_error(&scratch.error);
    tb_sort_cursor_free(cursor);
    tb_sorter_free(sorter);
}

static void a_tally_is_exact_up_to_its_limit(void **state)
{
    (void)state;
    struct tb_tally tally;
    struct tb_endpoint heavy = {.version = 6}, light = {.version = 4};
    struct tb_endpoint_count top[2];
    tb_tally_init(&tally);
    for (uint32_t i = 1; i <= 300000; i++) {
        if (i % 100 == 1)
            tb_tally_add(&tally, &heavy);
        tb_put32(light.address, i);
        tb_tally_add(&tally, &light);
        if (i == TB_TALLY_LIMIT - 1) {
            assert_null(tally.registers);
            assert_int_equal(tb_tally_distinct(&tally), TB_TALLY_LIMIT);
        }
    }
    assert_non_null(tally.registers);
    assert_in_range(tb_tally_distinct(&tally), 291000, 309000);
    assert_int_equal(tb_tally_top(&tally, top, 2), 2);
    assert_int_equal(top[0].endpoint.version, 6);
    assert_in_range(top[0].hits, 2990, 3000);
    tb_tally_clear(&tally);
}

static void percentiles_survive_thinning(void **state)
{
    (void)state;
    struct tb_quantiles quantiles = {0};
    for (uint32_t value = 1; value <= 10000; value++) {
        tb_quantiles_add(&quantiles, value);
        if (value == 100)
            assert_true(quantiles.halvings == 0 && tb_quantiles_get(&quantiles).upper == 75);
    }
    assert_true(quantiles.halvings > 0 && quantiles.count <= TB_KEPT_QUANTILES);
    assert_in_range(tb_quantiles_get(&quantiles).median, 4800, 5200);
    tb_quantiles_clear(&quantiles);
}

/* Few hosts and ports, so that records meet; any elements, with values up to the extremes. */
static void random_flow(GRand *chance, struct tb_flow *flow)
{
    static const uint64_t values[] = {0, 1, 2, 4, 18, 200, 5000, 32864, 33040, 57472, UINT64_MAX};
    bool plain = g_rand_boolean(chance);
    memset(flow, 0, sizeof *flow);
    for (enum tb_element_id id = TB_SOURCE_PORT; id < TB_FLOW_ELEMENTS; id++)
        for (unsigned side = 0; side < tb_element_directions(id); side++)
            if (id != TB_PROTOCOL && !(plain && tb_elements[id].registry == TB_OURS) &&
                g_rand_int(chance) % 4)
                tb_flow_set(flow, id, side, values[g_rand_int(chance) % G_N_ELEMENTS(values)], 8);
    flow->length[TB_SOURCE_IPV4][0] = flow->length[TB_DESTINATION_IPV4][0] = 4;
    flow->record.address[0][3] = g_rand_int(chance) & 3;
    flow->record.address[1][3] = g_rand_int(chance) & 3;
}

static GString *findings_with(size_t memory)
{
    struct tb_thresholds thresholds = tb_default_thresholds;
    thresholds.flood_handshakes = thresholds.scan_targets = thresholds.slowloris_connections = 3;
    struct tb_scratch scratch = {.folder = g_get_tmp_dir(), .memory = memory};
    struct tb_analysis *analysis =
        tb_analysis_new(&(struct tb_analysis_options){.thresholds = &thresholds}, &scratch);
    struct tb_profile profiles[2] = {{.samples_connections = true}, {.one_in = 10}};
    g_autoptr(GRand) chance = g_rand_new_with_seed(2);
    for (int i = 0; i < 20000; i++) {
        struct tb_flow flow;
        random_flow(chance, &flow);
        tb_analysis_add(analysis, &flow,
                        &(struct tb_provenance){&profiles[i % 2], i * 100, i % 5 * 1.5});
    }
    tb_analysis_finish(analysis);

    GString *text = g_string_new(NULL);
    struct tb_sort_cursor *cursor = tb_analysis_findings(analysis);
    for (const struct tb_finding *found; (found = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        assert_true(found->first_ms <= found->last_ms);
        assert_in_range(found->peers, 1, found->connections);
        assert_true(found->count.measured >= found->count.threshold);
        g_string_append_printf(text, "%s %.0f %.0f\n", tb_attack_name(found->attack),
                               (double)found->connections, found->count.measured);
    }
    assert_null(scratch.error);
    tb_sort_cursor_free(cursor);
    tb_analysis_free(analysis);
    return text;
}

static void findings_do_not_depend_on_memory(void **state)
{
    (void)state;
    g_autoptr(GString) roomy = findings_with(TB_ANALYSIS_MEMORY);
    g_autoptr(GString) tight = findings_with(4096);
    assert_contains(roomy->str, "port-scan");
    assert_string_equal(roomy->str, tight->str);
}

static void settings_start_as_the_default_thresholds(void **state)
{
    (void)state;
    struct tb_settings settings;
    tb_settings_init(&settings);
#define SAME(key, kind, field, ...)                                                                \
    assert_true(settings.thresholds.field == tb_default_thresholds.field);
    TB_THRESHOLD_ROWS(SAME)
    tb_settings_clear(&settings);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sorting_is_the_same_in_memory_and_in_a_file),
        cmocka_unit_test(a_sparse_sorter_gives_whole_items_in_order),
        cmocka_unit_test(a_sorter_without_room_says_so_and_gives_nothing),
        cmocka_unit_test(a_tally_is_exact_up_to_its_limit),
        cmocka_unit_test(percentiles_survive_thinning),
        cmocka_unit_test(findings_do_not_depend_on_memory),
        cmocka_unit_test(settings_start_as_the_default_thresholds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
