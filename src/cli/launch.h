/* Starting and ending MPI and PETSc. */
#ifndef KF_CLI_LAUNCH_H
#define KF_CLI_LAUNCH_H

#include "base/error.h"
#include "run/environment.h"

typedef struct {
    int rank, ranks;
    MPI_Comm spare; /* for a failure alone; MPI_COMM_NULL if MPI was not started */
} kf_launch;

/* Collective. Starts MPI if it is `needed`, or if this is one of the ranks of a launcher. */
kf_launch kf_launch_begin(bool needed);

/* Collective. Starts PETSc with these words as its command line; PetscFinalize ends it. */
kf_status kf_launch_petsc(int count, char **words, kf_error *error);

/* Not collective. Reports an error that other ranks may not know of, once however many have it,
 * and ends them all. */
_Noreturn void kf_launch_abort(const kf_launch *launch, const kf_error *error);

/* Collective. */
void kf_launch_end(kf_launch *launch);

#endif
