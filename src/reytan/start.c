/* Each cell takes rho and u from the initial data, omega from the deck or else 1, and g from f0 at
 * v = u + xi / omega. The nodes run evenly from -W to W. Unless the deck gives W, it is
 *
 *   W = 2 max(omega reach) + (max u - min u) max omega,
 *
 * where a cell's reach is how far its velocities lie from its u. */
#include "reytan/start.h"

#include "input/expression/expression.h"

#include <math.h>

/* A density below this fraction of the peak is a vacuum. */
static const double VACUUM = 1e-10;
/* The xi box is sized from where f0 is above exp(-DEPTH) of its peak. */
static const double DEPTH = 12;

/* Greatest values over the grid. */
enum { DENSITY, MINUS_DENSITY, U, MINUS_U, LOG_OMEGA, REACH, EXTREMES };

static kf_status set_omega(const kf_deck *deck, const kf_grid *grid, kf_rescaled *flock,
                           kf_error *error) {
    if (!deck->initial.omega.text) {
        return KF_OK;
    }
    kf_expression *expression = NULL;
    kf_status status =
        kf_expression_create(&deck->initial.omega, KF_OF_POSITION, 1, &expression, error);
    for (size_t i = 0; i < grid->local_cells && status == KF_OK; i++) {
        double x[KF_MAX_DIM];
        kf_grid_position(grid, i, x);
        double omega = kf_expression_evaluate(expression, x);
        flock->log_omega[i] = log(omega);
        if (!isfinite(flock->log_omega[i])) {
            status = kf_deck_fail(deck, "initial.omega", error,
                                  "is %g at x = %g, but must be positive and finite", omega, x[0]);
        }
    }
    kf_expression_destroy(expression);
    return status;
}

static void set_moments(const kf_grid *grid, const kf_initial *initial, kf_rescaled *flock,
                        double most[EXTREMES]) {
    for (int n = 0; n < EXTREMES; n++) {
        most[n] = -INFINITY;
    }
    for (size_t i = 0; i < grid->local_cells; i++) {
        kf_cell_outline cell;
        kf_initial_describe(initial, i, DEPTH, &cell);
        double u = cell.mean[0];
        double reach = fmax(fmax(cell.upper[0] - u, u - cell.lower[0]), 0);
        const double own[EXTREMES] = {
            [DENSITY] = cell.density,
            [MINUS_DENSITY] = -cell.density,
            [U] = u,
            [MINUS_U] = -u,
            [LOG_OMEGA] = flock->log_omega[i],
            [REACH] = reach * exp(flock->log_omega[i]),
        };
        for (int n = 0; n < EXTREMES; n++) {
            most[n] = fmax(most[n], own[n]);
        }
        kf_fluid_density(flock)[i] = cell.density;
        flock->u[0][i] = u;
    }
}

/* The box never changes, so it leaves room for g to be squeezed and for streams to mix. */
static double choose_half_width(const kf_deck *deck, const double most[EXTREMES]) {
    if (deck->velocity.half_width[0] > 0) {
        return deck->velocity.half_width[0];
    }
    double width = 2 * most[REACH] + (most[U] + most[MINUS_U]) * exp(most[LOG_OMEGA]);
    /* If all have one velocity, any box will do that is too narrow to spread them. */
    return width > 0 ? width : fmax(1e-6 * fabs(most[U]), 1e-30) * exp(most[LOG_OMEGA]);
}

static kf_status fill_cells(const kf_grid *grid, kf_initial *initial, kf_rescaled *flock,
                            kf_error *error) {
    for (size_t i = 0; i < grid->local_cells; i++) {
        kf_node_layout layout = {.centre = {flock->u[0][i]},
                                 .step = {flock->xi_step[0] * exp(-flock->log_omega[i]), 1, 1}};
        double *g = kf_store_claim(&flock->g, i);
        KF_TRY(kf_store_outcome(&flock->g, error));
        KF_TRY(kf_initial_fill(initial, i, &layout, g, error));
        for (size_t j = 0; j < grid->block; j++) {
            g[j] *= kf_grid_stretch(grid, i);
        }
    }
    return KF_OK;
}

kf_status kf_reytan_fill(const kf_deck *deck, const kf_grid *grid, kf_initial *initial,
                         kf_rescaled *flock, kf_error *error) {
    double most[EXTREMES];
    KF_TRY(kf_error_agree(grid->comm, set_omega(deck, grid, flock, error), error));
    set_moments(grid, initial, flock, most);
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, most, EXTREMES, MPI_DOUBLE, MPI_MAX, grid->comm));
    kf_status status = KF_OK;
    if (-most[MINUS_DENSITY] <= VACUUM * most[DENSITY]) {
        status = kf_deck_fail(deck, "initial.background", error,
                              "scheme rey-tan divides by the density, and the initial data has a "
                              "vacuum (%g of the peak density). Set initial.background=0.01, or "
                              "use the default scheme",
                              -most[MINUS_DENSITY] / most[DENSITY]);
    } else {
        flock->base.local = 1;
        flock->xi_step[0] = 2 * choose_half_width(deck, most) / (grid->nodes[0] - 1);
        status = fill_cells(grid, initial, flock, error);
    }
    return kf_error_agree(grid->comm, status, error);
}
