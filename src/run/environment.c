#include "run/environment.h"

#include "base/memory.h"
#include "files/disk/disk.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool kf_environment_has_launcher(void) {
    return getenv("OMPI_COMM_WORLD_SIZE") || getenv("PMIX_RANK") || getenv("PMI_RANK");
}

static bool is_on_one_node(void) {
    const char *all = getenv("OMPI_COMM_WORLD_SIZE"), *here = getenv("OMPI_COMM_WORLD_LOCAL_SIZE");
    return all && here ? strcmp(all, here) == 0
                       : !kf_environment_has_launcher() && !getenv("SLURM_STEP_ID");
}

/* Without a daemon all programs would share a scratch directory, which the first to end removes. */
static void do_without_daemon(void) {
    const char *base = getenv("OMPI_MCA_orte_tmpdir_base");
    base = base ? base : getenv("TMPDIR");
    kf_path scratch = kf_disk_path("%s/ompi.kinflock.%d.%d", base && base[0] ? base : "/tmp",
                                   (int)getuid(), (int)getpid());
    setenv("OMPI_MCA_orte_top_session_dir", scratch.text, 0);
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
}

void kf_environment_tune(void) {
    /* Nothing uses shared file pointers, and the other kinds make files beside each one that is
     * opened. On several nodes this kind stands aside. */
    setenv("OMPI_MCA_sharedfp", "sm", 0);
    /* Older versions of HDF5 can be told only in this way that a reader needs no lock. */
    setenv("HDF5_USE_FILE_LOCKING", "FALSE", 0);
    /* The survey of the hardware would otherwise call on every X display and graphics card. */
    setenv("HWLOC_COMPONENTS", "-gl,-opencl", 0);
    /* A daemon and a search for network cards take longer than a small run. */
    if (is_on_one_node() && !kf_environment_has_launcher()) {
        do_without_daemon();
    }
    if (is_on_one_node()) {
        setenv("OMPI_MCA_pml", "ob1", 0);
        setenv("OMPI_MCA_btl", "^openib,ofi,uct,usnic", 0);
    }
}

/* The variable in which the nearest launcher has put its count of ranks, or NULL. A batch script
 * has none. A shell from `srun --pty` has that of srun, but what is typed there runs once. */
static const char *size_variable(void) {
    static const char *const NAMES[] = {"OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE"};
    for (size_t i = 0; i < KF_COUNT(NAMES); i++) {
        if (getenv(NAMES[i])) {
            return NAMES[i];
        }
    }
    const char *task = getenv("SLURM_TASK_PID");
    bool typed = getenv("SLURM_PTY_PORT") && !(task && strtol(task, NULL, 10) == getpid());
    return typed ? NULL : "SLURM_STEP_NUM_TASKS";
}

kf_status kf_environment_check(kf_error *error) {
    const char *name = size_variable(), *size = name ? getenv(name) : NULL;
    long started = size ? strtol(size, NULL, 10) : 1;
    int ranks = 0;
    KF_CALL(MPI_Comm_size(MPI_COMM_WORLD, &ranks));
    if (ranks > 1 || started <= 1) {
        return KF_OK;
    }
    char library[MPI_MAX_LIBRARY_VERSION_STRING];
    KF_CALL(MPI_Get_library_version(library, &(int){0}));
    return KF_FAIL(
        error, KF_BAD_INPUT,
        "the launcher started %ld ranks, but each would run alone, since it does not suit "
        "kinflock's MPI (%.*s). Use that MPI's own mpirun, or srun with an --mpi that it "
        "supports. If separate runs are meant, unset %s",
        started, (int)strcspn(library, ",\n"), library, name);
}
