#include "cli/launch.h"

#include "run/stop.h"

#include <petscsys.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

kf_launch kf_launch_begin(bool needed) {
    kf_launch launch = {.ranks = 1, .spare = MPI_COMM_NULL};
    if (needed || kf_environment_has_launcher()) {
        kf_environment_tune();
        MPI_Init(NULL, NULL);
        MPI_Comm_rank(MPI_COMM_WORLD, &launch.rank);
        MPI_Comm_size(MPI_COMM_WORLD, &launch.ranks);
        MPI_Comm_dup(MPI_COMM_WORLD, &launch.spare);
    }
    return launch;
}

kf_status kf_launch_petsc(int count, char **words, kf_error *error) {
    KF_CALL(PetscOptionsSetValue(NULL, "-no_signal_handler", NULL));
    KF_CALL(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    if (PetscInitialize(&count, &words, NULL, NULL) != 0) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "PETSc cannot start. Check its options, also in PETSC_OPTIONS and .petscrc");
    }
    return KF_OK;
}

/* Ranks take turns within a second, and the first to speak tells the others not to. */
static bool wait_for_turn(const kf_launch *launch) {
    double turn = kf_stop_clock() + (double)launch->rank / launch->ranks;
    int hushed = 0;
    while (!hushed && kf_stop_clock() < turn) {
        usleep(100);
        MPI_Iprobe(MPI_ANY_SOURCE, 0, launch->spare, &hushed, MPI_STATUS_IGNORE);
    }
    for (int rank = 0; !hushed && rank < launch->ranks; rank++) {
        MPI_Request request = MPI_REQUEST_NULL;
        (void)MPI_Isend(NULL, 0, MPI_BYTE, rank, 0, launch->spare, &request);
        MPI_Request_free(&request);
    }
    return !hushed;
}

void kf_launch_abort(const kf_launch *launch, const kf_error *error) {
    fflush(stdout);
    if (launch->ranks == 1 || wait_for_turn(launch)) {
        fprintf(stderr, "error: %s\n", error->message);
    } else {
        sleep(1); /* for the message to get out */
    }
    if (launch->ranks > 1) {
        MPI_Abort(MPI_COMM_WORLD, (int)error->status);
    }
    /* Not exit, which would have HDF5 try again to close whatever file it has failed on. */
    _exit((int)error->status);
}

void kf_launch_end(kf_launch *launch) {
    if (launch->spare != MPI_COMM_NULL) {
        MPI_Comm_free(&launch->spare);
        MPI_Finalize();
    }
}
