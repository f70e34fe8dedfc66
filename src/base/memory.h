/* Checked allocation. Everything allocated here is released with free. */
#ifndef KF_BASE_MEMORY_H
#define KF_BASE_MEMORY_H

#include "base/error.h"

#include <stddef.h>

/* Zeroed memory aligned to a cache line, or NULL with the error set. */
void *kf_allocate(size_t count, size_t size, kf_error *error);

/* Points `pointer` at `count` zeroed elements, or returns from the calling function, which must
 * have a `kf_error *error`. */
#define KF_NEW(pointer, count)                                      \
    do {                                                            \
        (pointer) = kf_allocate((count), sizeof *(pointer), error); \
        if (!(pointer)) {                                           \
            return KF_FAILED;                                       \
        }                                                           \
    } while (0)

/* Makes an array that has *room elements hold at least `count`. Returns it, perhaps moved, or NULL
 * with the array as it was. New elements are not zeroed. */
void *kf_grow(void *array, size_t *room, size_t count, size_t size);

/* The same in place, or returns from the calling function as KF_NEW does. */
#define KF_GROW(pointer, room, count)                                      \
    do {                                                                   \
        void *kf_grown = kf_grow(pointer, room, count, sizeof *(pointer)); \
        if (!kf_grown) {                                                   \
            return KF_FAIL(error, KF_FAILED, "out of memory");             \
        }                                                                  \
        (pointer) = kf_grown;                                              \
    } while (0)

/* Asks for an object to be brought into the cache. */
#define KF_FETCH(object) kf_fetch(&(object), sizeof(object))

static inline void kf_fetch(const void *start, size_t bytes) {
    for (size_t at = 0; at < bytes; at += 64) {
        __builtin_prefetch((const char *)start + at);
    }
    __builtin_prefetch((const char *)start + bytes - 1);
}

#define KF_COUNT(array) (sizeof(array) / sizeof *(array))

#endif
