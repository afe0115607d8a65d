/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds exports among the frames of a capture, on any UDP port, and gives them to a reader. */
#pragma once

#include "packet/frame.h"
#include "reader/reader.h"

struct tb_export_finder *tb_export_finder_new(struct tb_reader *reader);

/* Reads what came of the datagrams that still lack fragments. For the end of a capture. */
void tb_export_finder_flush(struct tb_export_finder *finder);

/* Flushes first. */
void tb_export_finder_free(struct tb_export_finder *finder);

/* Takes the next frame; `place` has its file's name and its number. Frames of several files may
 * follow each other. True if the frame held or completed an export. */
bool tb_export_finder_add(struct tb_export_finder *finder, const struct tb_frame *frame,
                          struct tb_place place);

/* How many datagrams have held an export so far. */
uint64_t tb_export_finder_exports(const struct tb_export_finder *finder);

/* How many have held NetFlow v5, which is not read. */
uint64_t tb_export_finder_netflow_5(const struct tb_export_finder *finder);
