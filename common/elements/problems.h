/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpProblemBits and tcpDialogueBits: what went wrong in a connection, and how its two ends talked.
 * The meter decides both. Nothing else works a problem out. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* X(ID, offset from the most significant bit, word, meaning). The order is that of precedence: of a
 * connection's problems, the first is the one that the other tcpProblem elements describe. */
/* clang-format off */
#define TB_PROBLEM_ROWS(X) \
    X(ACCEPT_QUEUE,       0, "accept-queue",       "The server's listen queue overflowed") \
    X(MTU_BLACK_HOLE,     1, "mtu-black-hole",     "Large segments vanished, and small ones arrived") \
    X(DEAD_CONNECTION,    2, "dead-connection",    "One end stopped hearing the other") \
    X(MIDDLEBOX_RESET,    3, "middlebox-reset",    "Something in the path sent the RST") \
    X(SERVER_NOT_READING, 4, "server-not-reading", "The server held its receive window shut") \
    X(CLIENT_NOT_READING, 5, "client-not-reading", "The client held its receive window shut") \
    X(NO_ANSWER,          6, "no-answer",          "The server took a request and never answered") \
    X(SLOW_GREETING,      7, "slow-greeting",      "The server was slow to send its greeting") \
    X(SMALL_WINDOW,       8, "small-window",       "The receive window limited a transfer")

/* The same, in one octet. */
#define TB_DIALOGUE_ROWS(X) \
    X(TLS,        0, "tls",        "The payload had TLS record headers") \
    X(ANSWERED,   1, "answered",   "The client sends with pauses, and the server replies in between") \
    X(TIDY_RESET, 2, "tidy-reset", "The client sent its RST while nothing was owed to it") \
    X(CUT_OFF,    3, "cut-off",    "The capture ended less than a second into the handshake")

#define TB_PROBLEM_ID(id, offset, ...) TB_PROBLEM_##id = (offset),
enum tb_connection_problem {
    TB_PROBLEM_ROWS(TB_PROBLEM_ID)
    TB_PROBLEMS
};

#define TB_DIALOGUE_MASK(id, offset, ...) TB_DIALOGUE_##id = 0x80 >> (offset),
enum {
    TB_DIALOGUE_ROWS(TB_DIALOGUE_MASK)
};
/* clang-format on */

#define TB_PROBLEM_BIT(problem) ((uint16_t)(0x8000u >> (problem)))

struct tb_word_bit {
    const char *word;
    const char *meaning;
};

/* One of the two elements, for those who draw or list its bits. */
struct tb_word_bits {
    const struct tb_word_bit *bit; /* by offset */
    unsigned count;                /* the later offsets are unassigned */
    unsigned width;                /* in bits */
};

extern const struct tb_word_bits tb_problem_bits, tb_dialogue_bits;

static inline unsigned tb_offset_mask(const struct tb_word_bits *bits, unsigned offset)
{
    return 1u << (bits->width - 1 - offset);
}

static inline unsigned tb_unassigned_mask(const struct tb_word_bits *bits)
{
    return (1u << (bits->width - bits->count)) - 1;
}

/* The set bits, as in "tls, answered", or "none". An unassigned one is such as "offset9". Returns
 * `text`. */
const char *tb_word_bits_text(const struct tb_word_bits *bits, uint64_t value, char *text,
                              size_t size);

/* Such as "mtu-black-hole". */
const char *tb_problem_word(enum tb_connection_problem problem);

/* A phrase that starts with a capital. */
const char *tb_problem_meaning(enum tb_connection_problem problem);

/* The problem that takes precedence in a value of tcpProblemBits, or TB_PROBLEMS if it has none. */
enum tb_connection_problem tb_first_problem(uint64_t bits);

/* tcpProblemSide: the side of the tap on which to look. */
enum tb_problem_side {
    TB_NO_SIDE,
    TB_ON_CLIENT_SIDE,
    TB_ON_SERVER_SIDE
};

/* NULL for a code that is not defined. */
const char *tb_problem_side_name(uint64_t side);
