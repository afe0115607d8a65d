/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/figure.h"

#include <glib.h>
#include <stdio.h>

struct tb_number_text tb_rounded(double value)
{
    struct tb_number_text figure;
    snprintf(figure.text, sizeof figure.text, value >= 9.95 || value < 0.001 ? "%.0f" : "%.2g",
             value);
    return figure;
}

struct tb_number_text tb_percent_figure(struct tb_share share)
{
    return tb_rounded(MIN(tb_share_percent(share), share.part < share.whole ? 99 : 100));
}

struct tb_number_text tb_ms_figure(double us)
{
    return tb_rounded(us / 1e3);
}

struct tb_number_text tb_duration_figure(double ms)
{
    struct tb_number_text figure = tb_rounded(ms < 1e3 ? ms : ms < 600e3 ? ms / 1e3 : ms / 60e3);
    g_strlcat(figure.text, ms < 1e3 ? " ms" : ms < 600e3 ? " s" : " min", sizeof figure.text);
    return figure;
}
