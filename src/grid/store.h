/* The blocks of nodes of a rank's cells. Only a cell that holds something has a block of its own,
 * so that memory follows the flock. All others share one block of zeros, which cannot be written.
 * Nothing here is collective. */
#ifndef KF_GRID_STORE_H
#define KF_GRID_STORE_H

#include "base/pool.h"

/* Blocks of one size. One that is released serves the next claim. */
typedef struct kf_heap kf_heap;

kf_status kf_heap_create(size_t block_bytes, kf_pool *pool, kf_heap **heap, kf_error *error);

double kf_heap_bytes(const kf_heap *heap);

typedef struct {
    kf_heap *heap;
    void **blocks; /* for each owned cell; NULL in a dry run */
    void *zeros;
    size_t cells, block_bytes;
    bool exhausted; /* memory, so that some values were not stored */
} kf_store;

/* Every cell starts without a block. The heap must outlive the pool, and the store must not move. A
 * dry run counts a block for each cell. */
kf_status kf_store_create(kf_store *store, kf_heap *heap, size_t cells, kf_pool *pool,
                          kf_error *error);

static inline bool kf_store_holds(const kf_store *store, size_t cell) {
    return store->blocks[cell] != store->zeros;
}

/* Gives a cell a block of its own, zeroed if it is new. NULL if memory has run out. */
void *kf_store_claim(kf_store *store, size_t cell);

void kf_store_release(kf_store *store, size_t cell);

/* Copies a block in. One of zeros takes no room. */
void kf_store_put(kf_store *store, size_t cell, const void *block);

/* Fails if any claim has. */
kf_status kf_store_outcome(const kf_store *store, kf_error *error);

bool kf_is_all_zero(const void *values, size_t bytes);

/* Unlike holding a block, this follows from the values alone. */
static inline bool kf_store_is_filled(const kf_store *store, size_t cell) {
    return kf_store_holds(store, cell) && !kf_is_all_zero(store->blocks[cell], store->block_bytes);
}

#endif
