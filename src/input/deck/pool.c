#include "input/deck/pool.h"

#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct kf_pool_block {
    struct kf_pool_block *older;
    max_align_t data[];
};

void *kf_pool_allocate(kf_pool *pool, size_t bytes, kf_error *error) {
    struct kf_pool_block *block = kf_allocate(1, sizeof *block + bytes, error);
    if (!block) {
        return NULL;
    }
    block->older = pool->newest;
    pool->newest = block;
    return block->data;
}

kf_status kf_pool_print(kf_pool *pool, char **text, kf_error *error, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    KF_POOL_NEW(pool, *text, size);
    va_start(arguments, format);
    vsnprintf(*text, size, format, arguments);
    va_end(arguments);
    return KF_OK;
}

void kf_pool_destroy(kf_pool *pool) {
    while (pool->newest) {
        struct kf_pool_block *older = pool->newest->older;
        free(pool->newest);
        pool->newest = older;
    }
}
