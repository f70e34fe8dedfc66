/* A host with its own floating-point mode and FFTW wisdom. Usage: host DECK, on one rank. Prints
 * whether it still has both, and then each cell at t = 0.2. */
#include <fenv.h>
#include <fftw3.h>
#include <kinflock/kinflock.h>

enum { CELLS = 96 };

/* Whether both transforms of kinflock's length could be planned. */
static bool plan(unsigned flags) {
    double *line = fftw_alloc_real(CELLS);
    fftw_complex *modes = fftw_alloc_complex(CELLS);
    fftw_plan forward = fftw_plan_dft_r2c_1d(CELLS, line, modes, flags);
    fftw_plan backward = fftw_plan_dft_c2r_1d(CELLS, modes, line, flags);
    bool planned = forward && backward;
    fftw_destroy_plan(forward);
    fftw_destroy_plan(backward);
    fftw_free(line);
    fftw_free(modes);
    return planned;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    plan(FFTW_PATIENT);
    fesetround(FE_UPWARD);
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);

    kf_error error;
    kf_simulation *flock = NULL;
    Vec density = NULL, velocity = NULL;
    const char *overrides[] = {"space.cells=[96]", NULL};
    if (kf_simulation_create(MPI_COMM_WORLD, argv[1], overrides, NULL, &flock, &error) != KF_OK ||
        kf_simulation_advance(flock, 0.2, &error) != KF_OK ||
        kf_simulation_moments(flock, &density, &velocity, NULL, &error) != KF_OK) {
        fprintf(stderr, "%s\n", error.message);
        return 1;
    }
    printf("kept: %d %d\n", fegetround() == FE_UPWARD, plan(FFTW_PATIENT | FFTW_WISDOM_ONLY));
    const double *rho = NULL, *u = NULL;
    VecGetArrayRead(density, &rho);
    VecGetArrayRead(velocity, &u);
    for (int i = 0; i < CELLS; i++) {
        printf("%a %a %a\n", kf_simulation_centre(flock, 0, i), rho[i], u[i]);
    }
    fesetenv(FE_DFL_ENV);
    VecRestoreArrayRead(density, &rho);
    VecRestoreArrayRead(velocity, &u);
    VecDestroy(&density);
    VecDestroy(&velocity);
    kf_simulation_destroy(flock);
    return MPI_Finalize();
}
