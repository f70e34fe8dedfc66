/* Raising, passing on and agreeing on errors. */
#ifndef KF_BASE_ERROR_H
#define KF_BASE_ERROR_H

#include <kinflock/status.h>
#include <mpi.h>

#define KF_PRINTF(text, first) __attribute__((format(printf, text, first)))

/* Records an error of this rank alone. */
void kf_error_set(kf_error *error, kf_status status, const char *format, ...) KF_PRINTF(3, 4);

/* Records an error and yields its status: return KF_FAIL(error, KF_FAILED, "...", ...). */
#define KF_FAIL(error, status, ...) (kf_error_set(error, status, __VA_ARGS__), (status))

/* The same where every rank is sure to fail alike. */
#define KF_FAIL_ALL(error, status, ...) \
    (kf_error_set(error, status, __VA_ARGS__), (error)->collective = true, (status))

/* Collective. Given each rank's own status, returns the status of the lowest rank that failed,
 * and copies that rank's message to all. */
kf_status kf_error_agree(MPI_Comm comm, kf_status status, kf_error *error);

/* Turns the non-zero code of a PETSc or MPI call into an error of this rank. */
void kf_error_from_library(kf_error *error, int code, const char *call);

/* Returns from the calling function if a kinflock call fails. */
#define KF_TRY(call)                 \
    do {                             \
        kf_status kf_tried = (call); \
        if (kf_tried != KF_OK) {     \
            return kf_tried;         \
        }                            \
    } while (0)

/* The same for a PETSc or MPI call. The calling function must have a `kf_error *error`. */
#define KF_CALL(call)                                     \
    do {                                                  \
        int kf_code = (int)(call);                        \
        if (kf_code != 0) {                               \
            kf_error_from_library(error, kf_code, #call); \
            return KF_FAILED;                             \
        }                                                 \
    } while (0)

/* Makes a call only if all has gone well so far, for work that must end with a clean-up. */
#define KF_THEN(status, call) ((status) = (status) == KF_OK ? (call) : (status))

#endif
