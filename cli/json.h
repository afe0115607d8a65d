/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The meter's records as JSON lines on standard output, with the keys and values of their IPFIX. */
#pragma once

#include "elements/record.h"

struct json_printer *json_printer_new(const struct tb_record_format *format);
void json_printer_free(struct json_printer *printer);

void json_print(struct json_printer *printer, const struct tb_record *record);

/* Hands the lines that have gathered to stdout. */
void json_flush(struct json_printer *printer);
