/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The figures of the services, in Prometheus's text format. */
#pragma once

#include "metrics/services.h"

/* `rows` is a snapshot. The domain is a label, which keeps the files of several processes apart. */
void tb_services_append_text(GString *text, const GArray *rows, const char *domain);
