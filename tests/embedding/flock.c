/* Embeds kinflock: usage `flock flock.yaml CHECKPOINT`, alone or under mpirun.
 *
 * With phi = 1 and unit mass, the variance of velocity decays as exp(-2 t). The program follows it,
 * saving the state halfway and going back to it at the end.
 */
#include <kinflock/kinflock.h>
#include <math.h>
#include <stdio.h>

static double influence(double r, void *context) {
    (void)r;
    (void)context;
    return 1;
}

/* A density wave, at rest, with the temperature that `context` points to. */
static double initial(const double *x, const double *v, void *context) {
    double temperature = *(const double *)context;
    double density = 1 + 0.5 * cos(2 * PETSC_PI * x[0]);
    return density * exp(-v[0] * v[0] / (2 * temperature)) / sqrt(2 * PETSC_PI * temperature);
}

static void check(kf_status status, const kf_error *error) {
    if (status != KF_OK) {
        fprintf(stderr, "error: %s\n", error->message);
        MPI_Abort(PETSC_COMM_WORLD, (int)status);
    }
}

/* Prints the sum of rho (u^2 + T) over that of rho, and says whether it is as theory has it. */
static bool variance_is_right(const kf_simulation *flock, double at_first) {
    kf_error error;
    Vec density = NULL, velocity = NULL, temperature = NULL;
    check(kf_simulation_moments(flock, &density, &velocity, &temperature, &error), &error);
    PetscScalar mass = 0, bulk = 0, thermal = 0;
    VecSum(density, &mass);
    VecDot(density, temperature, &thermal);
    VecPointwiseMult(density, density, velocity);
    VecDot(density, velocity, &bulk);
    VecDestroy(&density);
    VecDestroy(&velocity);
    VecDestroy(&temperature);

    double time = kf_simulation_time(flock);
    double variance = (bulk + thermal) / mass, exact = at_first * exp(-2 * time);
    PetscPrintf(PETSC_COMM_WORLD, "t = %.1f  variance %.6e  exact %.6e\n", time, variance, exact);
    return fabs(variance / exact - 1) < 1e-3;
}

int main(int argc, char **argv) {
    if (argc != 3 || PetscInitialize(&argc, &argv, NULL, NULL) != 0) {
        fputs("usage: flock DECK CHECKPOINT\n", stderr);
        return 2;
    }
    double temperature = 0.01;
    kf_callbacks callbacks = {.initial = initial, .influence = influence, .context = &temperature};
    kf_simulation *flock = NULL;
    kf_error error;
    check(kf_simulation_create(PETSC_COMM_WORLD, argv[1], NULL, &callbacks, &flock, &error),
          &error);

    check(kf_simulation_advance(flock, 1, &error), &error);
    check(kf_simulation_save(flock, argv[2], &error), &error);
    check(kf_simulation_advance(flock, 2, &error), &error);
    bool right = variance_is_right(flock, temperature);
    check(kf_simulation_load(flock, argv[2], &error), &error);
    right = variance_is_right(flock, temperature) && right;

    for (int i = 0; kf_simulation_warning(flock, i); i++) {
        PetscPrintf(PETSC_COMM_WORLD, "warning: %s\n", kf_simulation_warning(flock, i));
    }
    kf_simulation_destroy(flock);
    return PetscFinalize() == 0 && right ? 0 : 1;
}
