/* Work that one rank does for all. */
#ifndef KF_BASE_RANKS_H
#define KF_BASE_RANKS_H

#include "base/error.h"

/* Collective. Makes a call on rank 0 alone, and yields its status on every rank. The calling
 * function must have a `kf_error *error`. */
#define KF_ON_RANK_0(comm, call) kf_error_agree(comm, kf_rank(comm) == 0 ? (call) : KF_OK, error)

static inline int kf_rank(MPI_Comm comm) {
    int rank = 0;
    MPI_Comm_rank(comm, &rank);
    return rank;
}

#endif
