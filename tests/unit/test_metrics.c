/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which services get a label, and that no count is lost or repeated on the way. */
#include "unit.h"

#include "metrics/text.h"

#define MINUTE_US (60 * (int64_t)G_USEC_PER_SEC)

/* Every service is a port of 10.0.0.2. */
struct scene {
    struct tb_services *services;
    GArray *rows;
    int64_t now_us;
};

static struct scene begin(uint32_t labels)
{
    return (struct scene){.services = tb_services_new(labels), .now_us = MINUTE_US};
}

static void end(struct scene *scene)
{
    g_array_unref(scene->rows);
    tb_services_free(scene->services);
}

static void mark(struct scene *scene, unsigned port, struct tb_marks marks)
{
    struct tb_packet_state state = {.marks = marks,
                                    .valid = true,
                                    .server_port = (uint16_t)port,
                                    .address[1][0] = UINT64_C(0x0a000002) << 32};
    tb_services_add(scene->services, &state, 1);
}

static void attempt(struct scene *scene, unsigned port, unsigned times)
{
    while (times--)
        mark(scene, port, (struct tb_marks){.event = TB_EVENT_ATTEMPT});
}

static void complete(struct scene *scene, unsigned port)
{
    mark(scene, port, (struct tb_marks){.event = TB_EVENT_ESTABLISHED, .handshake_us = 1000});
}

static void use(struct scene *scene, unsigned port, unsigned times)
{
    while (times--) {
        attempt(scene, port, 1);
        complete(scene, port);
        mark(scene, port, (struct tb_marks){.kind = TB_KIND_DATA});
    }
}

static void snapshot_after(struct scene *scene, int64_t minutes)
{
    if (scene->rows)
        g_array_unref(scene->rows);
    scene->now_us += minutes * MINUTE_US;
    scene->rows = tb_services_snapshot(scene->services, scene->now_us);
}

static const struct tb_service_row *row(const struct scene *scene, size_t index)
{
    return &g_array_index(scene->rows, struct tb_service_row, index);
}

/* Of a port, or with 0 of "other". -1 if it has no label. */
static int64_t attempts(const struct scene *scene, unsigned port)
{
    g_autofree char *label = port ? g_strdup_printf("10.0.0.2:%u", port) : g_strdup("other");
    for (size_t i = 0; i < scene->rows->len; i++)
        if (strcmp(row(scene, i)->label, label) == 0)
            return (int64_t)row(scene, i)->figures.events[TB_EVENT_ATTEMPT];
    return -1;
}

static void a_scan_gets_no_label_and_costs_a_service_no_count(void **state)
{
    (void)state;
    struct scene scene = begin(4);
    for (unsigned port = 1000; port < 61000; port++) {
        attempt(&scene, port, 1);
        if (port == 30000)
            attempt(&scene, 80, 1);
        if (port == 30250)
            complete(&scene, 80);
    }
    snapshot_after(&scene, 1);
    assert_int_equal(scene.rows->len, 2);
    assert_int_equal(attempts(&scene, 80), 1);
    assert_int_equal(attempts(&scene, 0), 60000);
    end(&scene);
}

static void a_scan_pushes_out_no_service_that_awaits_its_label(void **state)
{
    (void)state;
    struct scene scene = begin(8);
    for (unsigned port = 1; port <= 8; port++)
        use(&scene, port, 1);
    for (unsigned port = 1000; port < 11000; port++)
        attempt(&scene, port, 2);
    snapshot_after(&scene, 1);
    for (unsigned port = 1; port <= 8; port++)
        assert_int_equal(attempts(&scene, port), 1);
    end(&scene);
}

static void a_busy_service_gets_in_among_thousands(void **state)
{
    (void)state;
    g_autoptr(GRand) chance = g_rand_new_with_seed(2);
    struct scene scene = begin(2);
    for (unsigned step = 0; step < 40000; step++) {
        bool busy = step > 10000 && g_rand_int_range(chance, 0, 20) == 0;
        use(&scene, busy ? 80 : (unsigned)g_rand_int_range(chance, 1000, 6000), 1);
    }
    snapshot_after(&scene, 1);
    assert_in_range(attempts(&scene, 80), 1000, 1600);
    end(&scene);
}

static void each_sample_finds_its_bucket(void **state)
{
    (void)state;
    for (unsigned edge = 0; edge < TB_BOUNDS + 32; edge++) {
        uint32_t at = edge < TB_BOUNDS ? tb_bounds_us[edge] : UINT32_MAX >> (edge - TB_BOUNDS);
        for (uint64_t us = at; us <= (uint64_t)at + 1 && us <= UINT32_MAX; us++) {
            struct tb_histogram histogram = {0};
            size_t bucket = 0;
            while (us > tb_bounds_us[bucket])
                bucket++;
            tb_histogram_add(&histogram, (uint32_t)us);
            assert_int_equal(histogram.buckets[bucket], 1);
        }
    }
}

static void floods_get_a_quarter_of_the_labels_and_give_them_up(void **state)
{
    (void)state;
    struct scene scene = begin(8);
    for (unsigned port = 1; port <= 20; port++)
        attempt(&scene, port, 100 * port);
    snapshot_after(&scene, 1);
    assert_int_equal(scene.rows->len, 3);
    assert_int_equal(attempts(&scene, 20), 2000);

    for (unsigned port = 101; port <= 108; port++)
        use(&scene, port, 1);
    for (unsigned round = 0; round < 3; round++) {
        attempt(&scene, 20, 100000);
        snapshot_after(&scene, 1);
        assert_int_equal(scene.rows->len, 9);
        for (unsigned port = 101; port <= 108; port++)
            assert_int_equal(attempts(&scene, port), 1);
    }
    end(&scene);
}

static void neither_handshakes_nor_a_flood_displace_a_service_in_use(void **state)
{
    (void)state;
    struct scene scene = begin(1);
    use(&scene, 80, 1);
    snapshot_after(&scene, 1);
    for (unsigned count = 0; count < 5000; count++) {
        complete(&scene, 1000 + count % 2000); /* a host that accepts on every port */
        mark(&scene, 7, (struct tb_marks){.kind = TB_KIND_DATA}); /* a flood with payload */
    }
    use(&scene, 443, 1);
    attempt(&scene, 443, 5000);
    snapshot_after(&scene, 1);
    assert_int_equal(attempts(&scene, 80), 1);

    use(&scene, 443, 20);
    snapshot_after(&scene, 1);
    assert_int_equal(attempts(&scene, 80), -1);
    assert_int_equal(attempts(&scene, 443), 20);
    end(&scene);
}

static void a_dead_service_earns_a_label_and_a_silent_one_loses_it(void **state)
{
    (void)state;
    struct scene scene = begin(4);
    for (unsigned minute = 1; minute <= 4; minute++) {
        attempt(&scene, 5432, 3);
        snapshot_after(&scene, 1);
        assert_int_equal(attempts(&scene, 5432), minute < 4 ? -1 : 3);
    }
    snapshot_after(&scene, 1440);
    assert_int_equal(attempts(&scene, 5432), 3);
    snapshot_after(&scene, 1);
    assert_int_equal(attempts(&scene, 5432), -1);
    assert_int_equal(attempts(&scene, 0), 9);
    end(&scene);
}

/* The rises of all rows, as Prometheus would sum them, are what was counted. */
static void every_event_is_published_once(void **state)
{
    (void)state;
    enum {
        PORTS = 4000
    };
    g_autoptr(GRand) chance = g_rand_new_with_seed(1);
    g_autoptr(GHashTable) before = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    struct scene scene = begin(16);
    uint64_t counted = 0, published = 0;
    unsigned new_labels = 0;
    for (unsigned round = 0; round < 60; round++) {
        for (unsigned step = 0; step < 3000; step++, counted++) {
            unsigned port = (unsigned)g_rand_int_range(chance, 1, step % 2 ? PORTS : 9) + round;
            (g_rand_int_range(chance, 0, 4) ? attempt : use)(&scene, port, 1);
        }
        snapshot_after(&scene, g_rand_int_range(chance, 1, 300));
        assert_in_range(scene.rows->len, 1, 17);
        GHashTable *now = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
        for (size_t i = 0; i < scene.rows->len; i++) {
            const uint64_t *total = &row(&scene, i)->figures.events[TB_EVENT_ATTEMPT];
            const uint64_t *earlier = g_hash_table_lookup(before, row(&scene, i)->label);
            assert_true(!earlier || *earlier <= *total);
            published += *total - (earlier ? *earlier : 0);
            new_labels += !earlier;
            g_hash_table_insert(now, g_strdup(row(&scene, i)->label),
                                g_memdup2(total, sizeof *total));
        }
        g_hash_table_unref(before);
        before = now;
        assert_int_equal(published, counted);
    }
    assert_true(new_labels > 40);
    end(&scene);
}

static void a_sample_on_a_bound_is_in_its_bucket(void **state)
{
    (void)state;
    static const char *const lines[] = {"_bucket{domain=\"7\",service=\"other\",le=\"0.0005\"} 0\n",
                                        "_bucket{domain=\"7\",service=\"other\",le=\"0.001\"} 1\n",
                                        "_bucket{domain=\"7\",service=\"other\",le=\"10\"} 2\n",
                                        "_bucket{domain=\"7\",service=\"other\",le=\"+Inf\"} 3\n",
                                        "_sum{domain=\"7\",service=\"other\"} 100.002001\n",
                                        "_count{domain=\"7\",service=\"other\"} 3\n"};
    struct scene scene = begin(0);
    mark(&scene, 80, (struct tb_marks){.response_us = 1000});
    mark(&scene, 80, (struct tb_marks){.response_us = 1001});
    mark(&scene, 81, (struct tb_marks){.response_us = 100000000});
    snapshot_after(&scene, 1);
    g_autoptr(GString) text = g_string_new(NULL);
    tb_services_append_text(text, scene.rows, "7");
    for (size_t i = 0; i < G_N_ELEMENTS(lines); i++) {
        g_autofree char *line = g_strconcat("\ntcpbits_service_response_seconds", lines[i], NULL);
        assert_contains(text->str, line);
    }
    end(&scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_scan_gets_no_label_and_costs_a_service_no_count),
        cmocka_unit_test(a_scan_pushes_out_no_service_that_awaits_its_label),
        cmocka_unit_test(a_busy_service_gets_in_among_thousands),
        cmocka_unit_test(each_sample_finds_its_bucket),
        cmocka_unit_test(floods_get_a_quarter_of_the_labels_and_give_them_up),
        cmocka_unit_test(neither_handshakes_nor_a_flood_displace_a_service_in_use),
        cmocka_unit_test(a_dead_service_earns_a_label_and_a_silent_one_loses_it),
        cmocka_unit_test(every_event_is_published_once),
        cmocka_unit_test(a_sample_on_a_bound_is_in_its_bucket),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
