#include "base/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { CACHE_LINE = 64, HUGE_PAGE = 2 << 20 };

void *kf_allocate(size_t count, size_t size, kf_error *error) {
    void *memory = NULL;
    size_t bytes = count * size;
    bool large = bytes >= 4 * (size_t)HUGE_PAGE;
    if ((size > 0 && count > SIZE_MAX / size) ||
        posix_memalign(&memory, large ? HUGE_PAGE : CACHE_LINE, bytes ? bytes : 1) != 0) {
        kf_error_set(error, KF_FAILED, "out of memory: cannot allocate %.3g GB",
                     (double)count * (double)size / 1e9);
        return NULL;
    }
#ifdef MADV_HUGEPAGE
    if (large) {
        /* The space sweeps stride through g, and would miss the TLB at every cell. */
        madvise(memory, bytes, MADV_HUGEPAGE);
    }
#endif
    return memset(memory, 0, bytes);
}

void *kf_grow(void *array, size_t *room, size_t count, size_t size) {
    if (count <= *room) {
        return array;
    }
    size_t wanted = count + count / 2 + 16;
    void *grown = reallocarray(array, wanted, size);
    *room = grown ? wanted : *room;
    return grown;
}
