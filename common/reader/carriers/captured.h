/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds exports among the frames of a capture, on any UDP or TCP port, and gives them to a reader.
 */
#pragma once

#include "packet/frame.h"
#include "reader/carriers/file.h"

/* What it finds is counted in `*file`. */
struct tb_export_finder *tb_export_finder_new(struct tb_reader *reader,
                                              struct tb_export_file *file);

/* First reads what came of the messages that are still incomplete. */
void tb_export_finder_free(struct tb_export_finder *finder);

/* Takes the next frame. `place` has its number and the name of its file, which must last as long as
 * the finder does. The frames may come from several files. */
void tb_export_finder_add(struct tb_export_finder *finder, const struct tb_frame *frame,
                          struct tb_place place);
