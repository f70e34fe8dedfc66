/* Living in another's program: its settings, its MPI and its PETSc. */
#include "api/simulation.h"
#include "base/memory.h"
#include "run/environment.h"

#include <unistd.h>

kf_host kf_host_enter(void) {
    kf_host host = {.locale = uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0))};
    fegetenv(&host.arithmetic);
    fesetenv(FE_DFL_ENV);
    PetscPushErrorHandler(PetscReturnErrorHandler, NULL);
    return host;
}

kf_status kf_host_leave(kf_host host, kf_status status) {
    locale_t ours = uselocale(host.locale);
    if (ours != host.locale) {
        freelocale(ours);
    }
    PetscPopErrorHandler();
    fesetenv(&host.arithmetic);
    return status;
}

/* The process that started MPI. A fork of it must not end MPI. */
static pid_t starter;

static void end_mpi(void) {
    int ended = 0;
    MPI_Finalized(&ended);
    if (!ended && getpid() == starter) {
        MPI_Finalize();
    }
}

/* The host gets its environment back. What MPI leaves there would mislead any mpirun that the host
 * starts later. */
static kf_status start_mpi(kf_error *error) {
    size_t count = 0;
    while (environ && environ[count]) {
        count++;
    }
    static char **hosts;
    KF_NEW(hosts, count + 1);
    for (size_t i = 0; i < count; i++) {
        hosts[i] = environ[i];
    }
    kf_environment_tune();
    int outcome = MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &(int){0});
    environ = hosts;
    if (outcome != MPI_SUCCESS) {
        return KF_FAIL(error, KF_FAILED, "MPI cannot start");
    }
    starter = getpid();
    atexit(end_mpi);
    KF_CALL(MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN));
    return KF_OK;
}

kf_status kf_host_start(bool alone, kf_error *error) {
    int started = 0, ended = 0;
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    if (ended || (!started && !alone)) {
        return KF_FAIL(error, KF_BAD_INPUT, "MPI is not running: call MPI_Init first");
    }
    KF_TRY(started ? KF_OK : start_mpi(error));
    PetscBool ready = PETSC_FALSE;
    KF_CALL(PetscInitialized(&ready));
    if (!ready) {
        /* Ranks outside the caller's communicator never come here, so each rank starts alone. */
        PETSC_COMM_WORLD = MPI_COMM_SELF;
        KF_CALL(PetscOptionsSetValue(NULL, "-no_signal_handler", NULL));
        KF_CALL(PetscInitializeNoArguments());
    }
    return KF_OK;
}
