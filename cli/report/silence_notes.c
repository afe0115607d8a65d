/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/silence_notes.h"

#include "report/words.h"

enum {
    MOST_SHOWN = 20
};

static void add_silence(struct notes *notes, const struct tb_silence *silence)
{
    char from[TIME_TEXT], to[TIME_TEXT];
    g_autofree char *probe = g_strdup_printf("%s, domain %u", silence->file, silence->domain);
    time_text(silence->from_ms, false, from);
    time_text(silence->to_ms, false, to);
    switch (silence->kind) {
    case TB_SILENCE_GAP:
        notes_add(notes,
                  "%s: the probe's records have a gap from %s to %s UTC. It was not running, or "
                  "its files are missing, so nothing is known of that time.",
                  probe, from, to);
        break;
    case TB_SILENCE_RESTART:
        notes_add(notes,
                  "%s: the probe was restarted at %s UTC, which leaves a short gap. Connections "
                  "that were open then are split or lost.",
                  probe, from);
        break;
    case TB_SILENCE_BEFORE:
        notes_add(notes, "The records begin at %s UTC; nothing is known of the period before that.",
                  to);
        break;
    case TB_SILENCE_AFTER:
        notes_add(notes,
                  "%s: the probe's records end at %s UTC; nothing is known of the period after "
                  "that.",
                  probe, from);
        break;
    }
}

void notes_add_silences(struct notes *notes, struct tb_inputs *inputs)
{
    g_autoptr(GArray) silences = tb_inputs_silences(inputs, g_get_real_time() / 1000);
    /* The latest matter most. */
    unsigned first = silences->len - MIN(silences->len, MOST_SHOWN);
    if (first > 0)
        notes_add(notes, "Earlier gaps in the records, which are not listed: %u.", first);
    for (unsigned i = first; i < silences->len; i++)
        add_silence(notes, &g_array_index(silences, struct tb_silence, i));
}
