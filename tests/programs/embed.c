/* Uses the public interface as a program without PETSc of its own would, on all ranks but the
 * last. Usage: embed DECK DIRECTORY. Prints what test_embedding.py checks. */
#include <kinflock/kinflock.h>
#include <petscdmda.h>
#include <signal.h>
#include <unistd.h>

static bool speaks(MPI_Comm comm) {
    int rank = 0;
    MPI_Comm_rank(comm, &rank);
    return rank == 0;
}

static void show(MPI_Comm comm, const char *what, kf_status status, const kf_error *error) {
    if (speaks(comm)) {
        printf("%s: %d %s\n", what, (int)status, status == KF_OK ? "" : error->message);
    }
}

/* The time, and the position, density and last velocity component of the first cell. */
static void show_state(MPI_Comm comm, const char *what, const kf_simulation *simulation) {
    kf_error error;
    Vec density = NULL, velocity = NULL;
    DM dm = NULL;
    PetscInt components = 0;
    const double *rho = NULL, *u = NULL;
    if (kf_simulation_moments(simulation, &density, &velocity, NULL, &error) != KF_OK) {
        MPI_Abort(comm, 1);
    }
    VecGetDM(velocity, &dm);
    DMDAGetDof(dm, &components);
    VecGetArrayRead(density, &rho);
    VecGetArrayRead(velocity, &u);
    if (speaks(comm)) {
        printf("%s: %.17g %.17g %.17g %.17g\n", what, kf_simulation_time(simulation),
               kf_simulation_centre(simulation, 0, 0), rho[0], u[components - 1]);
    }
    VecRestoreArrayRead(density, &rho);
    VecRestoreArrayRead(velocity, &u);
    VecDestroy(&density);
    VecDestroy(&velocity);
}

/* Each species' mass over the volume of a cell, and its greatest temperature. */
static void show_species(MPI_Comm comm, const kf_simulation *simulation) {
    kf_error error;
    const char *name = NULL;
    for (int s = 0; (name = kf_simulation_species(simulation, s)); s++) {
        Vec density = NULL, temperature = NULL;
        double sum = 0, hottest = 0;
        if (kf_simulation_species_moments(simulation, name, &density, NULL, &temperature, &error)) {
            MPI_Abort(comm, 1);
        }
        VecSum(density, &sum);
        VecMax(temperature, NULL, &hottest);
        if (speaks(comm)) {
            printf("species %d: %s %.17g %.17g\n", s, name, sum, hottest);
        }
        VecDestroy(&density);
        VecDestroy(&temperature);
    }
    show(comm, "unknown species",
         kf_simulation_species_moments(simulation, "dodos", NULL, NULL, NULL, &error), &error);
}

static void save_and_load(MPI_Comm comm, kf_simulation *first, kf_simulation *second) {
    kf_error error;
    show(comm, "advance", kf_simulation_advance(first, 0.2, &error), &error);
    show(comm, "save", kf_simulation_save(first, "saved.h5", &error), &error);
    show(comm, "save nowhere", kf_simulation_save(first, "missing/saved.h5", &error), &error);
    show(comm, "go back", kf_simulation_advance(first, 0.1, &error), &error);
    show(comm, "load damaged", kf_simulation_load(first, "damaged.h5", &error), &error);
    show(comm, "advance on", kf_simulation_advance(first, 0.4, &error), &error);
    show_state(comm, "unbroken", first);
    show(comm, "load", kf_simulation_load(second, "saved.h5", &error), &error);
    show(comm, "advance loaded", kf_simulation_advance(second, 0.4, &error), &error);
    show_state(comm, "loaded", second);
    show_species(comm, second);
}

/* The noise turns negative within a step, and the state is spoilt until it is loaded. */
static void fail_and_recover(MPI_Comm comm, const char *deck) {
    kf_error error;
    kf_simulation *failing = NULL;
    const char *overrides[] = {"noise=0.001*(0.3 - t)", NULL};
    if (kf_simulation_create(comm, deck, overrides, NULL, &failing, &error) != KF_OK ||
        kf_simulation_save(failing, "start.h5", &error) != KF_OK ||
        kf_simulation_advance(failing, 0.2, &error) != KF_OK) {
        MPI_Abort(comm, 1);
    }
    show_state(comm, "before failing", failing);
    show(comm, "fail", kf_simulation_advance(failing, 0.6, &error), &error);
    show(comm, "load nothing", kf_simulation_load(failing, "missing.h5", &error), &error);
    show(comm, "advance spoilt", kf_simulation_advance(failing, 0.6, &error), &error);
    show(comm, "save spoilt", kf_simulation_save(failing, "start.h5", &error), &error);
    show(comm, "read spoilt", kf_simulation_moments(failing, NULL, NULL, NULL, &error), &error);
    show(comm, "recover", kf_simulation_load(failing, "start.h5", &error), &error);
    show(comm, "advance recovered", kf_simulation_advance(failing, 0.2, &error), &error);
    show_state(comm, "recovered", failing);
    kf_simulation_destroy(failing);
}

static void use(MPI_Comm comm, const char *deck) {
    kf_error error;
    kf_simulation *first = NULL, *second = NULL, *other = NULL;
    const char *misspelt[] = {"modle=1", NULL}, *fixed[] = {"frame=fixed", NULL};
    show(comm, "misspelt", kf_simulation_create(comm, deck, misspelt, NULL, &other, &error),
         &error);
    if (kf_simulation_create(comm, deck, NULL, NULL, &first, &error) != KF_OK ||
        kf_simulation_create(comm, deck, NULL, NULL, &second, &error) != KF_OK ||
        kf_simulation_create(comm, deck, fixed, NULL, &other, &error) != KF_OK) {
        fprintf(stderr, "%s\n", error.message);
        MPI_Abort(comm, 1);
    }
    save_and_load(comm, first, second);
    show(comm, "load other physics", kf_simulation_load(other, "saved.h5", &error), &error);
    show(comm, "advance far", kf_simulation_advance(other, 3, &error), &error);
    struct sigaction action;
    sigaction(SIGTERM, NULL, &action);
    if (speaks(comm)) {
        printf("warned: %d %d\n", kf_simulation_warning(first, 0) != NULL,
               kf_simulation_warning(other, 0) != NULL);
        printf("handles signals: %d\n", action.sa_handler != SIG_DFL);
    }
    kf_simulation_destroy(first);
    kf_simulation_destroy(second);
    kf_simulation_destroy(other);
}

int main(int argc, char **argv) {
    int rank = 0, ranks = 0;
    MPI_Comm part = MPI_COMM_NULL;
    if (argc != 3 || chdir(argv[2]) != 0) {
        return 2;
    }
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_Comm_split(MPI_COMM_WORLD, rank == ranks - 1, -rank, &part);
    if (rank < ranks - 1) {
        use(part, argv[1]);
        fail_and_recover(part, argv[1]);
    }
    MPI_Comm_free(&part);
    return MPI_Finalize();
}
