/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A Bloom filter of fixed size. What it answers does not depend on the order of the additions. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

#define TB_BLOOM_WORDS (1u << 17)

/* All zeros at first. */
struct tb_bloom {
    uint64_t *words;
    uint32_t bits_set;
};

static inline uint64_t tb_bloom_mask(uint32_t hash)
{
    return UINT64_C(1) << (hash >> 26) | UINT64_C(1) << (hash >> 20 & 63);
}

static inline void tb_bloom_add(struct tb_bloom *bloom, uint32_t hash)
{
    if (!bloom->words)
        bloom->words = g_new0(uint64_t, TB_BLOOM_WORDS);
    uint64_t *word = &bloom->words[hash % TB_BLOOM_WORDS], added = tb_bloom_mask(hash) & ~*word;
    if (!added)
        return;
    *word |= added;
    bloom->bits_set += added & (added - 1) ? 2 : 1;
}

static inline bool tb_bloom_may_have(const struct tb_bloom *bloom, uint32_t hash)
{
    return bloom->words && !(tb_bloom_mask(hash) & ~bloom->words[hash % TB_BLOOM_WORDS]);
}

/* Past about a million members, it claims a twentieth of all others too. */
static inline bool tb_bloom_is_full(const struct tb_bloom *bloom)
{
    return bloom->bits_set > TB_BLOOM_WORDS * 64 / 5;
}

static inline void tb_bloom_clear(struct tb_bloom *bloom)
{
    g_clear_pointer(&bloom->words, g_free);
}
