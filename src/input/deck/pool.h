/* Memory that is released all at once, with the deck that owns it. */
#ifndef KF_DECK_POOL_H
#define KF_DECK_POOL_H

#include "base/error.h"

#include <stddef.h>

/* It starts as {0}. */
typedef struct {
    struct kf_pool_block *newest;
} kf_pool;

/* Zeroed memory, or NULL with the error set. */
void *kf_pool_allocate(kf_pool *pool, size_t bytes, kf_error *error);

kf_status kf_pool_print(kf_pool *pool, char **text, kf_error *error, const char *format, ...)
    KF_PRINTF(4, 5);

void kf_pool_destroy(kf_pool *pool);

/* As KF_NEW. */
#define KF_POOL_NEW(pool, pointer, count)                                               \
    do {                                                                                \
        (pointer) = kf_pool_allocate(pool, (size_t)(count) * sizeof *(pointer), error); \
        if (!(pointer)) {                                                               \
            return KF_FAILED;                                                           \
        }                                                                               \
    } while (0)

#endif
