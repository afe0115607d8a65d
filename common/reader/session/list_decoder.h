/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Decodes the lists in the records of one data set. */
#pragma once

#include "reader/session/session.h"

struct tb_list_decoder {
    struct tb_session *session; /* whose templates the lists name */
    GPtrArray *memory;          /* what the current record's lists took; starts as NULL */
    bool complained;            /* a set gets one complaint, however many of its lists are bad */
};

/* Gives each list among `values`, which are the record's, its `list`. One that cannot be decoded is
 * reported, and stays a string of octets. */
void tb_decode_lists(struct tb_list_decoder *decoder, const struct tb_data_record *record,
                     struct tb_value *values);

/* Frees those lists. */
void tb_forget_lists(struct tb_list_decoder *decoder);
