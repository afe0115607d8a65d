/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "unit.h"

#include "base/nearest.h"
#include "config/load.h"

static void parse(struct tb_settings *settings, const char *bytes, size_t size)
{
    g_autoptr(GError) error = NULL;
    tb_settings_init(settings);
    if (!tb_config_parse(settings, "a.conf", bytes, size, &error))
        fail_msg("%s", error->message);
}

static const struct tb_target *target(const struct tb_settings *settings, size_t index)
{
    return settings->export.targets->pdata[index];
}

static void defaults_are_the_documented_ones(void **state)
{
    (void)state;
    struct tb_settings settings;
    parse(&settings, "", 0);
    assert_int_equal(settings.meter.idle_timeout_us, 300000000);
    assert_int_equal(settings.meter.handshake_timeout_us, 40000000);
    assert_int_equal(settings.meter.linger_us, 10000000);
    assert_int_equal(settings.meter.active_timeout_us, 60000000);
    assert_int_equal(settings.meter.max_connections, 1048576);
    assert_int_equal(settings.export.template_refresh_us, 60000000);
    assert_int_equal(settings.enterprise, 32473);
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++)
        assert_true(!setting->fallback ||
                    tb_settings_set(&settings, setting->key, setting->fallback, NULL));
    tb_settings_clear(&settings);
}

static void spelling_makes_no_difference(void **state)
{
    (void)state;
    static const char *const texts[] = {
        "idle-timeout: 1.5\ntunnels: false\nexport: udp:[::1]:9\n",
        "\xef\xbb\xbfIDLE_Timeout : 1.5\r\n! note\r\n\r\n\tTunnels:FALSE ! why\r\nEXPORT: "
        "UDP:[::1]:9",
        "idle_timeout:\xc2\xa0"
        "1.5 # checked\rtunnels: \"no\"\r# note\rexport: udp:[::1]:9\r",
    };
    for (size_t i = 0; i <= G_N_ELEMENTS(texts); i++) {
        gsize size = 0;
        g_autofree char *utf16 = g_convert(texts[0], -1, "UTF-16", "UTF-8", NULL, &size, NULL);
        bool wide = i == G_N_ELEMENTS(texts);
        struct tb_settings settings;
        parse(&settings, wide ? utf16 : texts[i], wide ? size : strlen(texts[i]));
        assert_int_equal(settings.meter.idle_timeout_us, 1500000);
        assert_false(settings.meter.tunnels);
        assert_string_equal(target(&settings, 0)->host, "::1");
        tb_settings_clear(&settings);
    }
}

static void paths_keep_their_case_commas_and_marks(void **state)
{
    (void)state;
    const char text[] = "export: file:/A,b!c.ipfix, tcp:Host:1\nexport: udp:h:2 #\n"
                        "log-file: '/a ! b # c' ! it's quoted\nprometheus-file: /a #1.prom";
    struct tb_settings settings;
    parse(&settings, text, strlen(text));
    assert_int_equal(settings.export.targets->len, 3);
    assert_string_equal(target(&settings, 0)->path, "/A,b!c.ipfix");
    assert_int_equal(target(&settings, 1)->scheme, TB_SCHEME_TCP);
    assert_string_equal(settings.log_file, "/a ! b # c");
    assert_string_equal(settings.prometheus_file, "/a #1.prom");

    assert_true(tb_config_load(&settings, NULL, "export=udp:x:1\nexport=udp:y:1\n", NULL));
    assert_int_equal(settings.export.targets->len, 2);
    assert_string_equal(target(&settings, 0)->host, "x");
    tb_settings_clear(&settings);
}

static void a_key_that_was_set_is_told_from_its_default(void **state)
{
    (void)state;
    const char text[] = "Primitives: true";
    struct tb_settings settings;
    parse(&settings, text, strlen(text));
    assert_true(tb_settings_given(&settings, &settings.primitives));
    assert_false(tb_settings_given(&settings, &settings.meter.dedup));
    assert_true(tb_config_load(&settings, NULL, "dedup=false", NULL));
    assert_true(tb_settings_given(&settings, &settings.meter.dedup));
    tb_settings_clear(&settings);
}

static void times_take_a_unit(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        int64_t linger_us, window_us;
    } cases[] = {{"2", 2000000, 2000},         {"2s", 2000000, 2000000},
                 {"1.5 MS", 1500, 1500},       {"250us", 250, 250},
                 {"0.1m", 6000000, 6000000},   {"0.002h", 7200000, 7200000},
                 {"0.0001d", 8640000, 8640000}};
    struct tb_settings settings;
    parse(&settings, "", 0);
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        assert_true(tb_settings_set(&settings, "linger", cases[i].text, NULL));
        assert_true(tb_settings_set(&settings, "dedup-window", cases[i].text, NULL));
        assert_int_equal(settings.meter.linger_us, cases[i].linger_us);
        assert_int_equal(settings.meter.dedup_window_us, cases[i].window_us);
    }
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++) {
        g_autofree char *least = g_strdup_printf("%.10g", setting->least);
        if (setting->kind == TB_SETTING_SECONDS)
            assert_true(tb_settings_set(&settings, setting->key, least, NULL));
    }
    double microseconds;
    assert_false(tb_parse_duration("15", 0, &microseconds));
    tb_settings_clear(&settings);
}

static unsigned count_ports(const struct tb_port_set *set, unsigned first, unsigned last)
{
    unsigned count = 0;
    for (unsigned port = first; port <= last; port++)
        count += tb_port_set_has(set, (uint16_t)port);
    return count;
}

static void server_ports_are_replaced_or_added_to(void **state)
{
    (void)state;
    static const uint16_t usual[] = {22, 80, 443, 1433, 2049, 3306, 5432, 6379, 8080, 27017};
    struct tb_settings settings;
    const struct tb_port_set *ports = &settings.meter.server_ports;
    parse(&settings, "", 0);
    for (size_t i = 0; i < G_N_ELEMENTS(usual); i++)
        assert_true(tb_port_set_has(ports, usual[i]));
    assert_int_equal(count_ports(ports, 600, 1023) + count_ports(ports, 32768, 65535), 0);
    unsigned defaults = count_ports(ports, 0, 65535);

    assert_true(tb_settings_set(&settings, "server-ports", "7,65530-65535 9, 7", NULL));
    assert_int_equal(count_ports(ports, 0, 65535), 8);
    assert_int_equal(count_ports(ports, 65530, 65535), 6);
    assert_true(tb_settings_set(&settings, "server-ports", "50051, Default", NULL));
    assert_int_equal(count_ports(ports, 0, 65535), defaults + 1);
    assert_true(tb_settings_set(&settings, "server-ports", "none", NULL));
    assert_int_equal(count_ports(ports, 0, 65535), 0);
    tb_settings_clear(&settings);
}

static void a_mistyped_name_finds_the_nearest(void **state)
{
    (void)state;
    static const char *const names[] = {"export-rate", "export", "idle-timeout", "json", NULL};
    static const char *const cases[][2] = {
        {"exprot", "export"},     {"EXPORT_RATES", "export-rate"}, {"jsno", "json"},
        {"idle", "idle-timeout"}, {"idletimeout", "idle-timeout"}, {"expo", "export"}};
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++)
        assert_string_equal(tb_nearest(cases[i][0], names), cases[i][1]);
    g_autofree char *endless = g_strnfill(1000, 'e');
    assert_null(tb_nearest("plugins", names));
    assert_null(tb_nearest("e", names));
    assert_null(tb_nearest("", names));
    assert_null(tb_nearest(endless, names));
}

static void errors_name_file_line_and_cause(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"!\r\n\r\nidle: 1", "a.conf:3: unknown key \"idle\""},
        {"linger = 3", "a.conf:1: expected \"key: value\""},
        {"export = udp:h:1", "expected \"key: value\""},
        {"linger:", "linger has no value"},
        {"linger: ! none", "linger has no value"},
        {"linger: 1,5", "\"1,5\" is not a number of seconds"},
        {"linger: -1", "from 0 to"},
        {"linger: 1e3", "not a number"},
        {"linger: .", "not a number"},
        {"lniger: 1", "unknown key \"lniger\"; did you mean \"linger\"?"},
        {"linger: 2 months", "with a unit (us, ms, s, m, h, d or w)"},
        {"linger: 1m30s", "not a number"},
        {"linger: m", "not a number"},
        {"linger: 366d", "to 31536000"},
        {"dedup-window: 1m", "milliseconds from 0 to 10000"},
        {"server-ports: 80, http", "\"http\" is not a port"},
        {"server-ports: 0", "\"0\" is not a port"},
        {"server-ports: 1-65536", "\"1-65536\" is not a port"},
        {"server-ports: 80 - 90", "\"-\" is not a port"},
        {"server-ports: 90-80", "begin with its lower port"},
        {"server-ports: ,", "write none"},
        {"max-connections: 0", "from 1 to"},
        {"max-connections: 1.000", "not a whole number"},
        {"observation-domain: 4294967296", "to 4294967295"},
        {"enterprise-number: 29305", "reserved"},
        {"dedup: maybe", "not true or false"},
        {"export: sctp:h:1", "is not udp:HOST:PORT"},
        {"export: udp:h", "needs a host and a port"},
        {"export: udp:[::1]", "needs a host and a port"},
        {"export: udp:::1:9", "brackets"},
        {"export: udp://h:9", "no host name"},
        {"export: udp:h:65536", "from 1 to 65535"},
        {"export: file:/a, file:/a", "given twice"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        struct tb_settings settings;
        g_autoptr(GError) error = NULL;
        tb_settings_init(&settings);
        assert_false(
            tb_config_parse(&settings, "a.conf", cases[i][0], strlen(cases[i][0]), &error));
        assert_contains(error->message, cases[i][1]);
        tb_settings_clear(&settings);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_are_the_documented_ones),
        cmocka_unit_test(spelling_makes_no_difference),
        cmocka_unit_test(paths_keep_their_case_commas_and_marks),
        cmocka_unit_test(a_key_that_was_set_is_told_from_its_default),
        cmocka_unit_test(times_take_a_unit),
        cmocka_unit_test(server_ports_are_replaced_or_added_to),
        cmocka_unit_test(a_mistyped_name_finds_the_nearest),
        cmocka_unit_test(errors_name_file_line_and_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
