/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The settings. One table gives the config file's keys, the long options, defaults and help. */
#pragma once

#include "config/values.h"
#include "export/exporter.h"
#include "flow/thresholds.h"
#include "meter/meter.h"

#define TB_SETTINGS_MAX 128

/* What `tcpbits expire` does. A limit of 0 is none. */
struct tb_store_limits {
    int64_t keep_us;
    uint64_t max_size;
    bool compress;
};

struct tb_settings {
    struct tb_meter_config meter;
    struct tb_export_config export;
    struct tb_record_format format;
    struct tb_thresholds thresholds;
    struct tb_store_limits store;
    uint32_t enterprise;
    uint32_t domain; /* 0: choose one */
    uint32_t fanout; /* 0 for none */
    int64_t stats_interval_us;
    char *prometheus_file;
    uint32_t prometheus_services;
    char *log_file;
    char *networks_file;
    char *exclude;
    bool cisco_sampling;
    bool primitives;
    bool batch_signals;
    struct tb_guard *guard;      /* knows the config file; the program adds its other files */
    bool given[TB_SETTINGS_MAX]; /* by row of the table; ask tb_settings_given() */
};

enum tb_setting_kind {
    TB_SETTING_BOOL,
    TB_SETTING_NUMBER,       /* uint32_t */
    TB_SETTING_SECONDS,      /* int64_t microseconds; may have decimals and a unit */
    TB_SETTING_MILLISECONDS, /* likewise */
    TB_SETTING_AGE,          /* int64_t microseconds; must have a unit */
    TB_SETTING_SIZE,         /* uint64_t octets; may have a unit */
    TB_SETTING_PERCENT,      /* double */
    TB_SETTING_PORTS,        /* struct tb_port_set */
    TB_SETTING_TUNNELS,      /* adds to a struct tb_tunnel_ports */
    TB_SETTING_PATH,         /* char *, made absolute */
    TB_SETTING_INPUT,        /* char *: a file that only the commands which use it read */
    TB_SETTING_HOSTS,        /* char *: each value is added as a line; see select/selection.h */
    TB_SETTING_TARGETS       /* adds to a GPtrArray */
};

/* What each kind of value is called. */
extern const struct tb_setting_kind_names {
    const char *name;        /* in the manual and in messages */
    const char *placeholder; /* after an option in --help; empty for a switch */
} tb_setting_kinds[];

/* A command offers the groups that it uses. A config file may hold any. */
enum tb_setting_group {
    TB_GROUP_METER = 1 << 0,
    TB_GROUP_ENTERPRISE = 1 << 1,
    TB_GROUP_PROBE = 1 << 2,
    TB_GROUP_MODULE = 1 << 3,
    TB_GROUP_THRESHOLDS = 1 << 4,
    TB_GROUP_STORE = 1 << 5,
    TB_GROUP_SELECTION = 1 << 6
};

struct tb_setting {
    const char *key;
    enum tb_setting_group group;
    enum tb_setting_kind kind;
    size_t offset;        /* in struct tb_settings */
    const char *fallback; /* the default, as a user would write it; NULL for none */
    double least;
    double most;
    const char *help;
};

/* Ends with a NULL key. */
extern const struct tb_setting tb_setting_table[];

/* Letter case makes no difference, nor `_` for `-`. NULL if there is no such key. */
const struct tb_setting *tb_setting_find(const char *key);

void tb_settings_init(struct tb_settings *settings);
void tb_settings_clear(struct tb_settings *settings);

/* The error names the key, the value and what would be accepted. */
bool tb_settings_set(struct tb_settings *settings, const char *key, const char *value,
                     GError **error);

/* Whether the user set a member, such as &settings->primitives, in a file or by an option. A value
 * that equals the default counts too. */
bool tb_settings_given(const struct tb_settings *settings, const void *member);

/* Finds hosts that do not resolve and files that cannot be written. */
bool tb_settings_check(const struct tb_settings *settings, GError **error);

/* Adds the export files and the Prometheus file to the guard, once it has the inputs. */
bool tb_settings_guard_outputs(const struct tb_settings *settings, GError **error);

/* The observation domain of this process. */
uint32_t tb_settings_domain(const struct tb_settings *settings);
