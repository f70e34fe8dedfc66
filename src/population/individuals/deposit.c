/* The weights are those of Lagrange's polynomial through the nearest centres, which at a wall or an
 * open side all lie within the box. A cubic deposit so has the first four moments of its point, and
 * the kernel needs no correction. Deposit and gather share their weights, so nobody pushes itself.
 *
 * Each term is rounded to a whole multiple of a quantum, 2^-51 of the bound on their sum. Such sums
 * are exact, and so the same in any order. */
#include "population/individuals/deposit.h"

typedef double quad
    __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double)), may_alias));

/* Along one axis, for an individual on a side of the box. */
static const double LARGEST_WEIGHT = 35.0 / 16;

KF_UNROLLED void find_axis(int reach, const kf_grid *grid, int axis, const double *restrict x,
                           int (*restrict offset)[KF_COHORT], kf_lanes *restrict weight) {
    int cells = grid->box[axis]; /* if one, it takes all the weights */
    int stride = (cells > 1) * (axis > 0 ? grid->box[0] : 1) * (axis > 1 ? grid->box[1] : 1);
    bool periodic = kf_grid_is_periodic(grid, axis);
    int least = periodic ? -reach : 0, most = periodic ? cells : cells - reach;
    double lower = grid->lower[axis], per_length = 1 / grid->spacing[axis];
    double beyond = periodic || reach == KF_CUBIC ? 0.5 : 0, last = cells - 1 + beyond;
    for (int i = 0; i < KF_COHORT; i++) {
        double place = kf_min(last, kf_max(-beyond, (x[i] - lower) * per_length - 0.5));
        int first = (int)(place + 1) - reach / 2;
        first = first < least ? least : first;
        first = first > most ? most : first;
        double s = place - first;
        if (reach == KF_LINEAR) {
            weight[0][i] = 1 - s;
            weight[1][i] = s;
        } else {
            double low = s * (s - 1), high = (s - 2) * (s - 3);
            weight[0][i] = high * (s - 1) * (-1.0 / 6);
            weight[1][i] = high * s * 0.5;
            weight[2][i] = low * (s - 3) * -0.5;
            weight[3][i] = low * (s - 2) * (1.0 / 6);
        }
        for (int n = 0; n < reach; n++) {
            int index = first + n;
            offset[n][i] =
                stride * (index + (index < 0 ? cells : 0) - (index >= cells ? cells : 0));
        }
    }
}

KF_VECTORISED static void find_axes(const kf_grid *grid, const kf_cohort *cohort,
                                    kf_stencils *stencils) {
    for (int k = 0; k < grid->dim; k++) {
        if (stencils->reach == KF_LINEAR) {
            find_axis(KF_LINEAR, grid, k, cohort->x[k], stencils->offset[k], stencils->weight[k]);
        } else {
            find_axis(KF_CUBIC, grid, k, cohort->x[k], stencils->offset[k], stencils->weight[k]);
        }
    }
}

void kf_stencils_find(const kf_grid *grid, const kf_cohort *cohort, kf_reach reach,
                      kf_stencils *stencils) {
    stencils->dim = grid->dim;
    stencils->reach = reach;
    find_axes(grid, cohort, stencils);
}

/* A deposit if there is a `rounder`, and otherwise a gather. */
KF_UNROLLED void transfer(int dim, int reach, const kf_stencils *restrict at,
                          kf_lanes *restrict values, const double *rounder, quad *restrict box) {
    quad round = rounder ? *(const quad *)rounder : (quad){0};
    const int rows = dim > 1 ? reach : 1;
    for (int i = 0; i < KF_COHORT; i++) {
        quad own = {values[0][i], values[1][i], values[2][i], values[3][i]};
        for (int z = 0; z < (dim > 2 ? reach : 1); z++) {
#pragma GCC unroll 4
            for (int y = 0; y < rows; y++) {
                double share =
                    (dim > 2 ? at->weight[2][z][i] : 1) * (dim > 1 ? at->weight[1][y][i] : 1);
                quad *line =
                    box + (dim > 2 ? at->offset[2][z][i] : 0) + (dim > 1 ? at->offset[1][y][i] : 0);
                quad part = rounder ? share * own : at->weight[0][0][i] * line[at->offset[0][0][i]];
#pragma GCC unroll 4
                for (int x = !rounder; x < reach; x++) {
                    if (rounder) {
                        line[at->offset[0][x][i]] += (at->weight[0][x][i] * part + round) - round;
                    } else {
                        part += at->weight[0][x][i] * line[at->offset[0][x][i]];
                    }
                }
                if (!rounder) {
                    own += share * part;
                }
            }
        }
        for (int c = 0; !rounder && c < 4; c++) {
            values[c][i] = own[c];
        }
    }
}

KF_VECTORISED static void add(const kf_stencils *at, kf_lanes values[4], const double *rounder,
                              quad *box) {
    double own[] = {rounder[0], rounder[1], rounder[2], rounder[3]};
    if (at->reach == KF_LINEAR) {
        KF_WITH_DIM(at->dim, transfer, KF_LINEAR, at, values, own, box);
    } else {
        KF_WITH_DIM(at->dim, transfer, KF_CUBIC, at, values, own, box);
    }
}

void kf_deposit_add(const kf_stencils *stencils, kf_lanes values[4], const double bounds[4],
                    double (*box)[4]) {
    double rounder[4], gain = stencils->reach == KF_LINEAR ? 1 : pow(LARGEST_WEIGHT, stencils->dim);
    for (int c = 0; c < 4; c++) {
        int exponent = 0;
        frexp(gain * bounds[c], &exponent);
        rounder[c] = ldexp(3, exponent);
    }
    add(stencils, values, rounder, (quad *)box);
}

KF_VECTORISED static void gather(const kf_stencils *at, quad *box, kf_lanes values[4]) {
    if (at->reach == KF_LINEAR) {
        KF_WITH_DIM(at->dim, transfer, KF_LINEAR, at, values, NULL, box);
    } else {
        KF_WITH_DIM(at->dim, transfer, KF_CUBIC, at, values, NULL, box);
    }
}

void kf_deposit_gather(const kf_stencils *stencils, double (*box)[4], kf_lanes values[4]) {
    gather(stencils, (quad *)box, values);
}

void kf_deposit_total(MPI_Comm comm, size_t cells, double (*box)[4]) {
    enum { PIECE = 1 << 24 };
    for (size_t done = 0; done < cells; done += PIECE) {
        (void)MPI_Allreduce(MPI_IN_PLACE, box + done, 4 * (int)PetscMin(cells - done, PIECE),
                            MPI_DOUBLE, MPI_SUM, comm);
    }
}
