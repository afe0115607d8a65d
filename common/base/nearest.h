/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the name that a user meant to type. */
#pragma once

/* The one of `names`, which end with NULL, that `typed` is a misspelling or a part of. NULL if none
 * is close. Letter case makes no difference, nor `_` for `-`. */
const char *tb_nearest(const char *typed, const char *const *names);
