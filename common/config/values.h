/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the values of settings and options, as users write them. */
#pragma once

#include "base/error.h"
#include "meter/ports.h"
#include "packet/tunnel_ports.h"

#define TB_TIME_UNITS "us, ms, s, m, h, d or w"

/* Reads true, yes, on, 1 and their opposites. False if the text is none of them. */
bool tb_parse_bool(const char *text, bool *value);

/* Digits with at most one point: no sign, exponent or grouping, which could be misread. */
bool tb_parse_decimal(const char *text, double *value);

/* Such a number with one of TB_TIME_UNITS, as in "15m" or "0.5 s". Without a unit it counts in
 * `bare_unit_us`, or is refused if that is 0. */
bool tb_parse_duration(const char *text, double bare_unit_us, double *microseconds);

/* A duration that must have its unit, unless it is 0: "7" could cost a week of records. */
bool tb_parse_age(const char *text, int64_t *microseconds, GError **error);

/* Octets, with an optional K, M, G or T. Those are powers of 1024, as are KiB and so on; KB and so
 * on are powers of 1000, as for du and df. */
bool tb_parse_size(const char *text, uint64_t *octets, GError **error);

/* Ports and ranges, as in "80, 8000-8099". The word "default" stands for the list `defaults`, and
 * "none" for no port. On an error the set stays as it was. */
bool tb_parse_ports(const char *text, const char *defaults, struct tb_port_set *set,
                    GError **error);

/* Adds tunnels with their ports or ranges, as in "vxlan:10800, 10900, geneve:7000-7003". The word
 * "none" empties the list. On an error the list stays as it was. */
bool tb_parse_tunnel_ports(const char *text, struct tb_tunnel_ports *list, GError **error);
