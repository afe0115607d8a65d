/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The two changes to a store. At every moment, each record that is kept is in exactly one file that
 * readers see. Both return false if the file stays as it is: with `error` set, or because it turned
 * out to be in use, or another run was first. */
#pragma once

#include "expire/listing.h"

/* Brings `file` up to date. */
bool stored_compress(struct stored *file, const struct opened *opened, GError **error);

bool stored_delete(struct stored *file, const struct opened *opened, GError **error);
