/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/marks.h"

const char *tb_event_word(unsigned event)
{
    static const char *const words[] = {
        [TB_EVENT_NONE] = "none",
        [TB_EVENT_ATTEMPT] = "attempt",
        [TB_EVENT_ESTABLISHED] = "established",
    };
    return event <= TB_EVENT_ESTABLISHED ? words[event] : tb_outcome_word(event);
}

const char *tb_segment_kind_word(enum tb_segment_kind kind)
{
    static const char *const words[TB_KINDS] = {
        [TB_KIND_NONE] = "none",
        [TB_KIND_DATA] = "data",
        [TB_KIND_REPEAT] = "repeat",
        [TB_KIND_REPAIR] = "repair",
        [TB_KIND_REORDERED] = "reordered",
        [TB_KIND_KEEP_ALIVE] = "keep-alive",
        [TB_KIND_ZERO_WINDOW] = "zero-window",
    };
    return words[kind];
}
