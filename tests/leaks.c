/* Linked into every program under the sanitizers. Open MPI never frees much of what it allocates
 * while it starts and ends, and in its threads, so the leak check is told to pass over that.
 * Suppressions would need the slow unwinder and the symbols, which cost each process a second. */
#include <mpi.h>
#include <stdbool.h>

/* kinflock starts no thread of its own. */
static _Thread_local bool checked;

__attribute__((constructor)) static void check_main_thread(void) {
    checked = true;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the sanitizer's own names. */
void __lsan_ignore_object(const void *memory);
void __sanitizer_malloc_hook(const void *memory, size_t size);

void __sanitizer_malloc_hook(const void *memory, size_t size) {
    (void)size;
    if (!checked) {
        __lsan_ignore_object(memory);
    }
}
/* NOLINTEND(bugprone-reserved-identifier) */

int MPI_Init_thread(int *argc, char ***argv, int required, int *provided) {
    checked = false;
    int outcome = PMPI_Init_thread(argc, argv, required, provided);
    checked = true;
    return outcome;
}

int MPI_Init(int *argc, char ***argv) {
    checked = false;
    int outcome = PMPI_Init(argc, argv);
    checked = true;
    return outcome;
}

int MPI_Finalize(void) {
    checked = false;
    int outcome = PMPI_Finalize();
    checked = true;
    return outcome;
}
