#include "grid/store.h"

#include "base/numbers.h"

#include <string.h>
#include <sys/mman.h>

/* The heap grows by half, within these bytes. The larger is enough for huge pages. */
static const double LEAST_GROWTH = 1 << 16, MOST_GROWTH = 1 << 24;

struct kf_heap {
    kf_pool chunks;
    size_t block_bytes;
    char *fresh, *end; /* the part of the last chunk that has never been used */
    void *released;    /* each such block starts with the address of the next */
    void *zeros;
};

static void destroy_heap(void *object) {
    kf_heap *heap = object;
    kf_pool_destroy(&heap->chunks);
    munmap(heap->zeros, heap->block_bytes);
}

kf_status kf_heap_create(size_t block_bytes, kf_pool *pool, kf_heap **heap, kf_error *error) {
    KF_POOL_NEW(pool, *heap, 1);
    (*heap)->block_bytes = block_bytes;
    if (pool->dry) {
        return KF_OK;
    }
    (*heap)->zeros = mmap(NULL, block_bytes, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return (*heap)->zeros == MAP_FAILED ? KF_FAIL(error, KF_FAILED, "out of memory")
                                        : kf_pool_defer(pool, destroy_heap, *heap, error);
}

double kf_heap_bytes(const kf_heap *heap) {
    return heap->chunks.bytes;
}

static void *take_block(kf_heap *heap) {
    char *block = heap->released;
    if (block) {
        memcpy(&heap->released, block, sizeof heap->released);
        return memset(block, 0, heap->block_bytes);
    }
    if (heap->fresh == heap->end) {
        size_t wanted = (size_t)kf_clamp(heap->chunks.bytes / 2, LEAST_GROWTH, MOST_GROWTH);
        size_t bytes = ((wanted - 1) / heap->block_bytes + 1) * heap->block_bytes;
        char *chunk = kf_pool_allocate(&heap->chunks, bytes, &(kf_error){0});
        if (!chunk) {
            return NULL;
        }
        heap->fresh = chunk;
        heap->end = chunk + bytes;
    }
    heap->fresh += heap->block_bytes;
    return heap->fresh - heap->block_bytes;
}

static void release_all(void *object) {
    kf_store *store = object;
    /* Backwards, so that the next claims come in the same order. */
    for (size_t cell = store->cells; cell > 0; cell--) {
        kf_store_release(store, cell - 1);
    }
}

kf_status kf_store_create(kf_store *store, kf_heap *heap, size_t cells, kf_pool *pool,
                          kf_error *error) {
    *store = (kf_store){
        .heap = heap, .zeros = heap->zeros, .cells = cells, .block_bytes = heap->block_bytes};
    KF_POOL_BULK(pool, store->blocks, cells);
    if (pool->dry) {
        pool->bytes += (double)cells * (double)heap->block_bytes;
        heap->chunks.bytes += (double)cells * (double)heap->block_bytes;
        return KF_OK;
    }
    for (size_t cell = 0; cell < cells; cell++) {
        store->blocks[cell] = store->zeros;
    }
    return kf_pool_defer(pool, release_all, store, error);
}

void *kf_store_claim(kf_store *store, size_t cell) {
    void *block = kf_store_holds(store, cell) ? store->blocks[cell] : take_block(store->heap);
    store->exhausted |= !block;
    store->blocks[cell] = block ? block : store->zeros;
    return block;
}

void kf_store_release(kf_store *store, size_t cell) {
    if (kf_store_holds(store, cell)) {
        memcpy(store->blocks[cell], &store->heap->released, sizeof store->heap->released);
        store->heap->released = store->blocks[cell];
        store->blocks[cell] = store->zeros;
    }
}

void kf_store_put(kf_store *store, size_t cell, const void *block) {
    if (kf_is_all_zero(block, store->block_bytes)) {
        kf_store_release(store, cell);
    } else if (kf_store_claim(store, cell)) {
        memcpy(store->blocks[cell], block, store->block_bytes);
    }
}

kf_status kf_store_outcome(const kf_store *store, kf_error *error) {
    return store->exhausted ? KF_FAIL(error, KF_FAILED, "out of memory for the flock's cells")
                            : KF_OK;
}

bool kf_is_all_zero(const void *values, size_t bytes) {
    const char *first = values;
    return !*first && memcmp(first, first + 1, bytes - 1) == 0;
}
