/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The name and the value of a field from the wire, as text that is valid JSON and safe to print. */
#pragma once

#include "reader/data.h"

#include <glib.h>

/* IANA's name, ours or the exporter's; else "NUMBER" or "ENTERPRISE:NUMBER". Without quotes. */
void append_name(GString *text, const struct tb_data_record *record, const struct tb_value *value);

/* A JSON value. Octets that do not fit the type become a string of hex digits. */
void append_value(GString *text, const struct tb_value *value);
