/* One forward Euler step of the paper's scheme; line.h has the equations. The paper's continuous
 * equations are right. Where a printed formula has a slip or is open, it is read as follows.
 *
 *   - The shear term of g is (xi . grad) u, and the source of momentum is rho B, not B.
 *   - Lax-Friedrichs subtracts lambda (U+ - U-) / 2. The printed sign is unstable. lambda counts
 *     the thermal speed.
 *   - U+ is reconstructed from the cell on the right, with that cell's limiter. Van Leer's
 *     denominator is 1 + |theta|.
 *   - The sums for A and B hold rho_j, not rho_i, and take rho and u from the fluid equations. The
 *     sum of xi_j g_ij is the moment M, not rho u.
 *   - A step multiplies omega by exp(A dt), which gives Motsch-Tadmor its exact e^t.
 *   - The third difference in the update of g has F3 on both faces.
 *   - MCU keeps g >= 0 if (dt / dxi) (|c| L + c theta dxi) <= 1. The printed bound lacks the second
 *     term. F5 can still make g slightly negative.
 *   - In F4 the pressure on a face is divided by that face's omega^2, and in F5 the slope of omega
 *     is taken between a cell's two faces. As printed, M is off by O(dx^2).
 *   - In Test 1 the divergence is in xi, the Gaussians' exponents are negative, and c2 = -0.3125.
 *     The reference is stepped by Heun's method, to be of second order in time too.
 *   - In Test 2 u = 5 + sin(2 pi x), which is periodic. In Test 3 phi = (1 + r)^(-1/2), and F5 has
 *     its second form. In both the torus is [-1/2, 1/2], and the printed step breaks the CFL bound.
 *
 * The fluid's rho and the sum of g drift apart, and output shows the moments of g. Their mass is
 * conserved to round-off, but their Cucker-Smale momentum only to the order of the scheme. */
#include "reytan/reytan.h"

#include "base/events.h"
#include "reytan/energy.h"
#include "reytan/line.h"
#include "reytan/mesh.h"
#include "reytan/pair_sums.h"
#include "reytan/start.h"

#include <float.h>
#include <math.h>

/* Forward Euler amplifies the waves that ride on u. The automatic step keeps to this Courant
 * number, a little under that of the paper's Test 2. */
static const double DRIFT_COURANT = 0.2;
/* And it keeps A dt to this, which makes the rate of alignment right to half a per cent. */
static const double ALIGNMENT_STEP = 0.01;
/* A run has stalled when the fluxes in xi cut its step by this factor. */
static const double STALLED = 1e-8;
/* Differences of u below this fraction of u are mostly round-off. */
static const double COLLAPSED = 1e-10;

/* Greatest values over the grid, at the start of a step. The first four are rates. DRIFT is |u|
 * over the cell's stretch. */
enum { IN_X, IN_BOTH, FLUID, ALIGNMENT, DRIFT, U, MINUS_U, SIGMA, EXTREMES };

typedef struct {
    const kf_context *context;
    const kf_grid *grid;
    kf_fields *fields;
    kf_pair_sums quadrature; /* in place of the fields, on a stretched mesh */
    DM dm;                   /* a kf_line_cell per cell */
    Vec owned, ghosted;
    double *values; /* of `ghosted` */
    kf_line line;
    double *rate, *force; /* A and rho B */
    double most[EXTREMES];
} kf_reytan;

static void release(void *work) {
    kf_reytan *scheme = work;
    VecDestroy(&scheme->owned);
    VecDestroy(&scheme->ghosted);
    DMDestroy(&scheme->dm);
    kf_pair_sums_destroy(&scheme->quadrature);
}

static kf_status lay_out(kf_reytan *scheme, PetscInt size, const kf_callbacks *callbacks,
                         kf_error *error) {
    const kf_grid *grid = scheme->grid;
    kf_line *line = &scheme->line;
    for (int i = 0; i < line->cells; i++) {
        line->dx[i] = kf_grid_width(grid, 0, grid->start[0] + i);
    }
    KF_CALL(DMDACreateCompatibleDMDA(grid->dm, kf_line_stride(line), &scheme->dm));
    KF_CALL(DMCreateGlobalVector(scheme->dm, &scheme->owned));
    KF_CALL(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, size, scheme->values, &scheme->ghosted));
    line->values = scheme->values + (size_t)KF_GHOSTS * kf_line_stride(line);
    return grid->faces
               ? kf_pair_sums_create(&scheme->quadrature, line->deck, grid, callbacks, error)
               : KF_OK;
}

static kf_status create(const kf_context *context, const kf_deck *deck,
                        const kf_callbacks *callbacks, int populations, kf_pool *pool, void **work,
                        kf_error *error) {
    (void)populations;
    const kf_grid *grid = context->grid;
    kf_reytan *scheme = NULL;
    KF_POOL_NEW(pool, scheme, 1);
    *work = scheme;
    *scheme = (kf_reytan){.context = context,
                          .grid = grid,
                          .fields = context->fields,
                          .line = {.deck = deck, .cells = grid->owned[0], .nodes = grid->nodes[0]}};
    kf_line *line = &scheme->line;
    PetscInt size = (PetscInt)(line->cells + 2 * KF_GHOSTS) * kf_line_stride(line);
    KF_POOL_BULK(pool, line->dx, line->cells);
    KF_POOL_BULK(pool, line->xi, line->nodes);
    KF_POOL_BULK(pool, line->faces, line->cells + 1);
    KF_POOL_BULK(pool, line->scratch, 2 * (line->nodes + 1));
    KF_POOL_BULK(pool, scheme->rate, line->cells);
    KF_POOL_BULK(pool, scheme->force, line->cells);
    KF_POOL_BULK(pool, scheme->values, size);
    if (pool->dry) { /* PETSc's vector, and the weights of a stretched mesh */
        pool->bytes +=
            sizeof(double) *
            (size + (deck->rey_tan.stretch.text ? (double)line->cells * grid->cells[0] : 0));
        return KF_OK;
    }
    KF_TRY(kf_pool_defer(pool, release, scheme, error));
    return lay_out(scheme, size, callbacks, error);
}

/* Replaces the rate and the force by their integrals against phi. */
static kf_status integrate(kf_reytan *scheme, kf_error *error) {
    double *rate = scheme->rate, *force = scheme->force;
    if (scheme->grid->faces) {
        KF_TRY(kf_pair_sums_apply(&scheme->quadrature, rate, error));
        return kf_pair_sums_apply(&scheme->quadrature, force, error);
    }
    const kf_weights *phi = kf_fields_coupling(scheme->fields, 0, 0)->influence;
    kf_product products[] = {{rate, rate, phi}, {force, force, phi}};
    return kf_fields_convolve(scheme->fields, 2, products, error);
}

/* Cucker-Smale: A = phi * rho and B = phi * (rho u) - A u. Motsch-Tadmor divides both by A. */
static kf_status find_alignment(kf_reytan *scheme, const kf_rescaled *flock, kf_error *error) {
    double *rate = scheme->rate, *force = scheme->force;
    for (int i = 0; i < scheme->line.cells; i++) {
        rate[i] = kf_fluid_density(flock)[i];
        force[i] = kf_fluid_density(flock)[i] * flock->u[0][i];
    }
    KF_TRY(integrate(scheme, error));
    for (int i = 0; i < scheme->line.cells; i++) {
        force[i] = kf_fluid_density(flock)[i] * (force[i] - rate[i] * flock->u[0][i]);
        if (scheme->line.deck->model == KF_MOTSCH_TADMOR && rate[i] > 0) {
            force[i] /= rate[i];
            rate[i] = 1;
        }
    }
    return KF_OK;
}

/* Copies the state into the ghosted vector. */
static kf_status exchange(kf_reytan *scheme, const kf_rescaled *flock, kf_error *error) {
    const kf_line *line = &scheme->line;
    double *values = NULL;
    KF_CALL(VecGetArrayWrite(scheme->owned, &values));
    for (int i = 0; i < line->cells; i++) {
        kf_line_cell *cell = (kf_line_cell *)(values + (size_t)i * kf_line_stride(line));
        const double *g = kf_rescaled_block(flock, (size_t)i);
        double stretch = kf_grid_stretch(scheme->grid, (size_t)i);
        double pressure = 0, sigma = exp(-flock->log_omega[i]);
        for (int j = 0; j < line->nodes; j++) {
            cell->g[j] = g[j] / stretch;
            pressure += line->xi[j] * line->xi[j] * cell->g[j];
        }
        cell->density = kf_fluid_density(flock)[i];
        cell->u = flock->u[0][i];
        cell->log_omega = flock->log_omega[i];
        cell->pressure = pressure * sigma * sigma;
    }
    KF_CALL(VecRestoreArrayWrite(scheme->owned, &values));
    KF_CALL(DMGlobalToLocal(scheme->dm, scheme->owned, INSERT_VALUES, scheme->ghosted));
    return KF_OK;
}

static void find_faces_and_extremes(kf_reytan *scheme) {
    kf_line *line = &scheme->line;
    for (int i = 0; i <= line->cells; i++) {
        kf_fluid_face(line, i, &line->faces[i]);
        line->faces[i].pressure = kf_kinetic_face_pressure(line, i);
    }
    for (int i = 0; i < line->cells; i++) {
        const kf_line_cell *cell = kf_line_at(line, i);
        double own[EXTREMES] = {[ALIGNMENT] = scheme->rate[i],
                                [DRIFT] = fabs(cell->u) / kf_grid_stretch(scheme->grid, (size_t)i),
                                [U] = cell->u,
                                [MINUS_U] = -cell->u,
                                [SIGMA] = exp(-cell->log_omega)};
        if (line->deck->transport) {
            kf_kinetic_rates(line, i, &own[IN_X], &own[IN_BOTH]);
            own[IN_BOTH] += own[IN_X];
            /* The limited reconstruction is monotone up to a Courant number of 1/2. */
            own[FLUID] = 2 * fmax(line->faces[i].signal, line->faces[i + 1].signal) / line->dx[i];
        }
        for (int n = 0; n < EXTREMES; n++) {
            scheme->most[n] = i == 0 ? own[n] : fmax(scheme->most[n], own[n]);
        }
    }
}

/* Works out all that does not depend on the length of the step. */
static kf_status prepare(kf_reytan *scheme, const kf_rescaled *flock, kf_error *error) {
    kf_line *line = &scheme->line;
    line->xi_step = flock->xi_step[0];
    for (int j = 0; j < line->nodes; j++) {
        line->xi[j] = kf_grid_node(scheme->grid, 0, j) * line->xi_step;
    }
    KF_TRY(find_alignment(scheme, flock, error));
    KF_TRY(exchange(scheme, flock, error));
    find_faces_and_extremes(scheme);
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, scheme->most, EXTREMES, MPI_DOUBLE, MPI_MAX,
                          scheme->grid->comm));
    return KF_OK;
}

/* Gives every rank the same step, or the same error. */
static kf_status choose_step(const kf_reytan *scheme, double time, double longest, double *dt,
                             kf_error *error) {
    const kf_deck *deck = scheme->line.deck;
    const double *most = scheme->most;
    double stable = 1 / fmax(fmax(most[IN_BOTH], most[FLUID]), fmax(most[ALIGNMENT], DBL_MIN));
    if (deck->time.step > stable) {
        return kf_deck_fail(deck, "time.step", error,
                            "%g breaks the CFL bound of scheme rey-tan, which is %g at t = %g. "
                            "Leave time.step out, and the step will follow the bound",
                            deck->time.step, stable, time);
    }
    if (STALLED * most[IN_BOTH] > fmax(most[IN_X], most[ALIGNMENT])) {
        return kf_deck_fail(deck, "scheme", error,
                            "a near vacuum or a steep omega has cut the step of rey-tan to %g at "
                            "t = %g. Raise initial.background, or use the default scheme",
                            stable, time);
    }
    double accurate = fmin(stable, ALIGNMENT_STEP / fmax(most[ALIGNMENT], DBL_MIN));
    if (deck->transport) {
        double speed = fmax(most[DRIFT], DBL_MIN);
        accurate = fmin(accurate, DRIFT_COURANT * scheme->grid->spacing[0] / speed);
    }
    *dt = deck->time.step > 0 ? deck->time.step : deck->time.cfl * accurate;
    *dt = deck->time.imposed ? stable : *dt;
    if (*dt >= longest * (1 - 1e-6)) {
        *dt = longest;
    }
    return KF_OK;
}

static kf_status start(void *work, const kf_deck *deck, kf_initial *const *initial, kf_state *state,
                       kf_error *error) {
    kf_reytan *scheme = work;
    double dt = 0;
    KF_TRY(kf_reytan_fill(deck, scheme->grid, initial[0], kf_rescaled_at(state, 0), error));
    KF_TRY(prepare(scheme, kf_rescaled_at(state, 0), error));
    return kf_error_agree(scheme->grid->comm, choose_step(scheme, 0, INFINITY, &dt, error), error);
}

/* The range of velocity that the grid covers. */
static double speed_range(const kf_reytan *scheme) {
    const double *most = scheme->most;
    return most[U] + most[MINUS_U] + most[SIGMA] * scheme->line.xi[scheme->line.nodes - 1];
}

/* u is a laboratory velocity, so a flock's spread ends in its round-off, or else in underflow. */
static bool has_collapsed(const kf_reytan *scheme) {
    return speed_range(scheme) <
           fmax(COLLAPSED * fmax(scheme->most[U], scheme->most[MINUS_U]), sqrt(DBL_MIN));
}

static kf_status transport(kf_reytan *scheme, kf_state *state, kf_error *error) {
    const kf_line *line = &scheme->line;
    const double *most = scheme->most;
    kf_rescaled *flock = kf_rescaled_at(state, 0);
    double centre = 0.5 * (most[U] - most[MINUS_U]), before = 0, after = 0;
    double unit = speed_range(scheme) + DBL_MIN;
    KF_TRY(kf_reytan_variance(scheme->grid, flock, centre, unit, &before, error));
    for (int i = 0; i < line->cells; i++) {
        double *g = kf_rescaled_block(flock, (size_t)i);
        double stretch = kf_grid_stretch(scheme->grid, (size_t)i);
        kf_kinetic_transport(line, i, state->dt, g);
        for (int j = 0; j < line->nodes; j++) {
            g[j] *= stretch;
        }
        kf_fluid_transport(line, i, state->dt, flock);
    }
    KF_TRY(kf_reytan_variance(scheme->grid, flock, centre, unit, &after, error));
    if (isnan(after)) {
        return kf_deck_fail(line->deck, "initial.background", error,
                            "scheme rey-tan has lost a positive, finite density at t = %g. Raise "
                            "initial.background, or use the default scheme",
                            state->time);
    }
    if (before > 0 && !has_collapsed(scheme)) {
        flock->base.ledger.energy_error += (after - before) / before;
    }
    return KF_OK;
}

static void align(const kf_reytan *scheme, kf_rescaled *flock, double dt) {
    for (int i = 0; i < scheme->line.cells; i++) {
        flock->u[0][i] += dt * scheme->force[i] / kf_fluid_density(flock)[i];
        flock->log_omega[i] += dt * scheme->rate[i];
    }
}

static kf_status step(void *work, kf_state *state, const kf_totals *totals, double longest,
                      bool *begun, kf_error *error) {
    (void)totals;
    kf_reytan *scheme = work;
    *begun = true;
    KF_TRY(prepare(scheme, kf_rescaled_at(state, 0), error));
    kf_status status = choose_step(scheme, state->time, longest, &state->dt, error);
    if (status == KF_OK && scheme->line.deck->transport) {
        PetscLogEvent event = kf_event_begin("KfReyTan");
        status = transport(scheme, state, error);
        kf_event_end(event);
    }
    if (status != KF_OK) {
        /* All ranks find a fault in the deck together. So late, it is a failure of the run. */
        error->collective = error->status == KF_BAD_INPUT;
        return error->status = KF_FAILED;
    }
    align(scheme, kf_rescaled_at(state, 0), state->dt);
    if (has_collapsed(scheme) && state->warned_at[KF_WARN_WIDTH] < 0) {
        state->warned_at[KF_WARN_WIDTH] = state->time;
    }
    kf_rescaled_measure(kf_rescaled_at(state, 0), scheme->grid, scheme->context->work);
    return KF_OK;
}

const kf_scheme kf_reytan_scheme = {.place_faces = kf_mesh_create,
                                    .kind = kf_reytan_kind,
                                    .create = create,
                                    .start = start,
                                    .step = step};
