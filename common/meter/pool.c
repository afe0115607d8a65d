/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/pool.h"

#include "base/pages.h"

#include <glib.h>

/* Items of any size that is a multiple of 4 fill whole pages, up to a page size of 64 KiB. */
enum {
    CHUNK_ITEMS = 16384
};

static size_t chunk_size(const struct tb_pool *pool)
{
    return CHUNK_ITEMS * pool->item_size;
}

bool tb_pool_init(struct tb_pool *pool, size_t item_size, uint32_t capacity)
{
    *pool = (struct tb_pool){
        .item_size = item_size, .room = capacity, .chunk_count = capacity / CHUNK_ITEMS + 1};
    size_t size;
    if (!g_size_checked_mul(&size, pool->chunk_count, chunk_size(pool)))
        return false;
    pool->items = tb_pages_map(size);
    pool->chunks = g_new0(struct tb_pool_chunk, pool->chunk_count);
    pool->chunks[0] = (struct tb_pool_chunk){.touched = 1, .used = 1}; /* number 0 */
    return pool->items != NULL;
}

void tb_pool_destroy(struct tb_pool *pool)
{
    tb_pages_unmap(pool->items, pool->chunk_count * chunk_size(pool));
    g_free(pool->chunks);
}

uint32_t tb_pool_take(struct tb_pool *pool)
{
    if (pool->room == 0)
        return 0;
    pool->room--;
    while (pool->chunks[pool->lowest].used == CHUNK_ITEMS)
        pool->lowest++;
    struct tb_pool_chunk *chunk = &pool->chunks[pool->lowest];
    chunk->used++;
    if (!chunk->free)
        return pool->lowest * CHUNK_ITEMS + chunk->touched++;
    uint32_t number = chunk->free;
    memcpy(&chunk->free, tb_pool_item(pool, number), sizeof chunk->free);
    return number;
}

void tb_pool_give(struct tb_pool *pool, uint32_t number)
{
    uint32_t index = number / CHUNK_ITEMS;
    struct tb_pool_chunk *chunk = &pool->chunks[index];
    memcpy(tb_pool_item(pool, number), &chunk->free, sizeof chunk->free);
    chunk->free = number;
    chunk->used--;
    pool->room++;
    pool->lowest = MIN(pool->lowest, index);
}

void tb_pool_trim(struct tb_pool *pool)
{
    for (uint32_t index = 1; index < pool->chunk_count; index++) {
        struct tb_pool_chunk *chunk = &pool->chunks[index];
        if (chunk->used == 0 && chunk->touched > 0) {
            tb_pages_release(pool->items + index * chunk_size(pool), chunk_size(pool));
            *chunk = (struct tb_pool_chunk){0};
        }
    }
}
