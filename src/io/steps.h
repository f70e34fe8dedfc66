/* Two ways to chain calls that return a kf_status. */
#ifndef KF_IO_STEPS_H
#define KF_IO_STEPS_H

#include "base/error.h"

/* Makes a call only if all has gone well so far, for work that must end with a clean-up. */
#define KF_THEN(status, call) ((status) = (status) == KF_OK ? (call) : (status))

/* Collective. Makes a call on rank 0 alone, and yields its status on every rank. The calling
 * function must have a `kf_error *error`. */
#define KF_ON_RANK_0(comm, call) kf_error_agree(comm, kf_rank(comm) == 0 ? (call) : KF_OK, error)

static inline int kf_rank(MPI_Comm comm) {
    int rank = 0;
    MPI_Comm_rank(comm, &rank);
    return rank;
}

#endif
