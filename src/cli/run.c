#include "cli/commands.h"

#include "run/input.h"
#include "run/job.h"

#include <hdf5.h>

/* Tidying up is collective, so it cannot follow an error that only some ranks have. */
static void abort_if_alone(const kf_launch *launch, kf_status status, const kf_error *error) {
    if (status != KF_OK && !error->collective) {
        kf_launch_abort(launch, error);
    }
}

static kf_status run_deck(const kf_launch *launch, const kf_arguments *arguments,
                          const kf_deck *deck, double launched, bool *stopped_early, char **summary,
                          kf_error *error) {
    MPI_Comm comm = MPI_COMM_WORLD;
    kf_job job;
    kf_status status = kf_job_prepare(&job, comm, deck, arguments->earlier_run, launched, error);
    KF_THEN(status, KF_ON_RANK_0(comm, kf_arguments_check_used(arguments, error)));
    if (launch->rank == 0) {
        kf_deck_print_remarks(deck, status == KF_OK ? "" : NULL);
    }
    kf_stop_end_set_up();
    KF_THEN(status, kf_job_run(&job, error));
    abort_if_alone(launch, status, error);
    *stopped_early = job.stopped != KF_GO_ON;
    *summary = status == KF_OK && launch->rank == 0 ? kf_job_summary(&job) : NULL;
    kf_job_destroy(&job);
    return status;
}

kf_status kf_command_run(const kf_launch *launch, const kf_arguments *arguments, double launched,
                         bool *stopped_early, kf_error *error) {
    kf_deck deck;
    char *summary = NULL;
    /* Otherwise HDF5 complains as the program ends, if it has met a damaged file. */
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    kf_deck_source source = kf_arguments_source(arguments);
    source.override_count = arguments->verifying ? 0 : source.override_count;
    kf_status status = kf_input_read(MPI_COMM_WORLD, source, &deck, error);
    deck.changing = arguments->changing;
    KF_THEN(status, kf_launch_petsc(arguments->petsc_count, arguments->petsc, error));
    abort_if_alone(launch, status, error);
    if (status == KF_OK) {
        status = arguments->verifying
                     ? kf_command_verify(&deck, arguments, error)
                     : run_deck(launch, arguments, &deck, launched, stopped_early, &summary, error);
        abort_if_alone(launch, status, error);
        if (PetscFinalize() != 0 && launch->rank == 0) {
            fputs("warning: PETSc could not write the reports that its options ask for\n", stderr);
        }
    }
    if (summary && *stopped_early && kf_environment_has_launcher()) {
        puts("the run is saved: if the launcher reports exit code 75, that is no crash");
    }
    /* The summary comes last, after whatever PETSc has had to say. */
    fputs(summary ? summary : "", stdout);
    free(summary);
    kf_deck_destroy(&deck);
    return status;
}
