#include "base/pool.h"

#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct kf_pool_entry {
    struct kf_pool_entry *older;
    void (*release)(void *);
    void *object;
};

kf_status kf_pool_defer(kf_pool *pool, void (*release)(void *), void *object, kf_error *error) {
    struct kf_pool_entry *entry = malloc(sizeof *entry);
    if (!entry) {
        release(object);
        return KF_FAIL(error, KF_FAILED, "out of memory");
    }
    *entry = (struct kf_pool_entry){pool->newest, release, object};
    pool->newest = entry;
    return KF_OK;
}

void *kf_pool_allocate(kf_pool *pool, size_t bytes, kf_error *error) {
    void *memory = kf_allocate(1, bytes, error);
    pool->bytes += (double)bytes;
    return memory && kf_pool_defer(pool, free, memory, error) == KF_OK ? memory : NULL;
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
        struct kf_pool_entry *older = pool->newest->older;
        pool->newest->release(pool->newest->object);
        free(pool->newest);
        pool->newest = older;
    }
    pool->bytes = 0;
}
