/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The walk through a frame's headers, by the table in encapsulations.def. */
#pragma once

#include "packet/layers.h"

/* Opens `layer` and all that follow it. Returns one of the layers at which decoding stops. */
enum tb_layer tb_unwrap(struct tb_cursor *cursor, enum tb_layer layer);
