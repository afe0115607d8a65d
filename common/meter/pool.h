/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Items of one size in one reserved range, named by 32-bit numbers. Number 0 is never given out.
 * New items come from the lowest chunk with room, so that high chunks drain after a flood and go
 * back to the kernel. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct tb_pool_chunk {
    uint32_t free;    /* head of a list through the items' first 4 octets */
    uint32_t touched; /* items from here on have never been used */
    uint32_t used;
};

struct tb_pool {
    uint8_t *items;
    struct tb_pool_chunk *chunks;
    size_t item_size;
    uint32_t chunk_count;
    uint32_t room;   /* how many more items it may give out */
    uint32_t lowest; /* no chunk below this has room */
};

/* False if the address range cannot be reserved. */
bool tb_pool_init(struct tb_pool *pool, size_t item_size, uint32_t capacity);
void tb_pool_destroy(struct tb_pool *pool);

/* The item's content is undefined. Returns 0 if `capacity` items are out. */
uint32_t tb_pool_take(struct tb_pool *pool);
void tb_pool_give(struct tb_pool *pool, uint32_t number);

/* Gives empty chunks back to the kernel. */
void tb_pool_trim(struct tb_pool *pool);

static inline void *tb_pool_item(const struct tb_pool *pool, uint32_t number)
{
    return pool->items + number * pool->item_size;
}
