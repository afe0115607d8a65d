/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The bounds on the reader's memory. */
#pragma once

/* The most memory for what exporters announced: templates, samplers and element types. Past it,
 * the exporter that has been silent longest is forgotten. */
#define TB_TEMPLATE_MEMORY (32u << 20)

/* The most memory for data sets that wait for their template. */
#define TB_WAITING_MEMORY (16u << 20)

/* What the hash table and the allocator add to each thing that is remembered. */
#define TB_ENTRY_OVERHEAD 64
