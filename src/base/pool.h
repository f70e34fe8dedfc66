/* Memory that is released all at once, and that counts itself. In a dry run the same code that
 * would allocate a job's arrays only adds up their sizes. Nothing here is collective. */
#ifndef KF_BASE_POOL_H
#define KF_BASE_POOL_H

#include "base/error.h"

#include <stddef.h>

/* It starts as {0}, or as {.dry = true}. */
typedef struct {
    struct kf_pool_entry *newest;
    double bytes;
    bool dry;
} kf_pool;

/* As kf_allocate. */
void *kf_pool_allocate(kf_pool *pool, size_t bytes, kf_error *error);

kf_status kf_pool_print(kf_pool *pool, char **text, kf_error *error, const char *format, ...)
    KF_PRINTF(4, 5);

/* Has the pool release something else with its memory. If that fails, it is released at once. */
kf_status kf_pool_defer(kf_pool *pool, void (*release)(void *), void *object, kf_error *error);

/* The newest things go first. */
void kf_pool_destroy(kf_pool *pool);

/* As KF_NEW. */
#define KF_POOL_NEW(pool, pointer, count)                                               \
    do {                                                                                \
        (pointer) = kf_pool_allocate(pool, (size_t)(count) * sizeof *(pointer), error); \
        if (!(pointer)) {                                                               \
            return KF_FAILED;                                                           \
        }                                                                               \
    } while (0)

/* The same for an array that grows with the grid, and which a dry run leaves NULL. */
#define KF_POOL_BULK(pool, pointer, count)                                \
    do {                                                                  \
        if ((pool)->dry) {                                                \
            (pool)->bytes += (double)(count) * (double)sizeof *(pointer); \
            (pointer) = NULL;                                             \
        } else {                                                          \
            KF_POOL_NEW(pool, pointer, count);                            \
        }                                                                 \
    } while (0)

#endif
