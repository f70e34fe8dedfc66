#include "population/individuals/place.h"

#include "population/individuals/summary.h"
#include "population/individuals/work.h"
#include "terms/formula.h"

/* Beyond this, powers of a speed leave the range of a double. */
static const double FASTEST = 1e45;

/* The unit of a flock that has long been cooling cannot hold what comes from outside. Beside a
 * grid, the unit is the grid's to choose. */
static void reset_unit(const kf_swarm *swarm, kf_state *state) {
    if (swarm->alone && state->speed_exponent != 0) {
        state->speed_exponent = 0;
        for (int s = 0; s < swarm->deck->species_count; s++) {
            kf_individuals_follow(kf_individuals_of(state, s), state);
        }
    }
}

/* One individual's row of each array, or NULL. */
typedef struct {
    const double *position, *velocity;
} placing;

static placing row_of(placing all, int dim, size_t row) {
    return (placing){all.position ? all.position + row * (size_t)dim : NULL,
                     all.velocity ? all.velocity + row * (size_t)dim : NULL};
}

/* Round-off must not take it beyond a side. */
static double in_box(const kf_deck *deck, const kf_grid *grid, const kf_state *state, int axis,
                     double x) {
    return kf_clamp(kf_event_wrap(grid, axis, x - state->offset[axis]), deck->space.lower[axis],
                    deck->space.upper[axis]);
}

static kf_status check_position(const kf_swarm *swarm, const kf_state *state, int species,
                                size_t row, const double *position, kf_error *error) {
    const kf_deck *deck = swarm->deck;
    double x[KF_MAX_DIM] = {0};
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        double lower = deck->space.lower[k] + state->offset[k],
               upper = deck->space.upper[k] + state->offset[k];
        if (deck->space.boundary[k] == KF_PERIODIC
                ? !isfinite(position[k])
                : !(position[k] >= lower && position[k] <= upper)) {
            return KF_FAIL(error, KF_BAD_INPUT,
                           "position: row %zu has %c = %g, and the box is now from %g to %g", row,
                           "xyz"[k], position[k], lower, upper);
        }
        x[k] = in_box(deck, swarm->context->grid, state, k, position[k]);
    }
    return kf_solids_hold(swarm->species[species].outer.solids, x)
               ? KF_FAIL(error, KF_BAD_INPUT, "position: row %zu lies in space.solid", row)
               : KF_OK;
}

static kf_status check_velocity(const kf_deck *species, size_t row, const double *velocity,
                                kf_error *error) {
    double speed = 0;
    for (int k = 0; k < species->dim; k++) {
        speed = hypot(speed, velocity[k]);
    }
    if (speed == 0 && species->motion == KF_CONSTANT_SPEED) {
        return KF_FAIL(error, KF_BAD_INPUT, "velocity: row %zu is 0, and so gives no heading", row);
    }
    return speed < FASTEST
               ? KF_OK
               : KF_FAIL(error, KF_BAD_INPUT, "velocity: row %zu has a speed of %g", row, speed);
}

static kf_status check(const kf_swarm *swarm, const kf_state *state, int species, placing all,
                       kf_error *error) {
    const kf_deck *deck = swarm->species[species].deck;
    for (size_t row = 0; row < (size_t)kf_individuals_of(state, species)->summary.count; row++) {
        placing one = row_of(all, deck->dim, row);
        KF_TRY(one.position ? check_position(swarm, state, species, row, one.position, error)
                            : KF_OK);
        KF_TRY(one.velocity ? check_velocity(deck, row, one.velocity, error) : KF_OK);
    }
    return KF_OK;
}

static void place_one(const kf_deck *species, const kf_individuals *self, const kf_state *state,
                      kf_cohort *cohort, int i, placing one) {
    double v[KF_MAX_DIM] = {0};
    for (int k = 0; one.position && k < species->dim; k++) {
        cohort->x[k][i] = in_box(species, self->grid, state, k, one.position[k]);
    }
    for (int k = 0; one.velocity && k < species->dim && k < KF_MAX_DIM; k++) {
        v[k] = one.velocity[k];
        cohort->v[k][i] = (v[k] - self->summary.drift[k]) * kf_summary_per_unit(&self->summary);
    }
    for (int k = 0; one.velocity && species->motion == KF_CONSTANT_SPEED && k < KF_MAX_DIM; k++) {
        cohort->heading[k][i] = v[k] / kf_length(v);
    }
}

kf_status kf_individuals_place(kf_swarm *swarm, kf_state *state, int species,
                               const double *position, const double *velocity, kf_error *error) {
    kf_individuals *self = kf_individuals_of(state, species);
    kf_reduction *reduction = swarm->context->reduction;
    MPI_Comm comm = self->grid->comm;
    const kf_deck *deck = swarm->species[species].deck;
    placing all = {position, velocity};
    KF_TRY(kf_error_agree(comm, check(swarm, state, species, all, error), error));
    if (velocity) {
        reset_unit(swarm, state);
    }
    uint64_t own = 0, end = 0;
    for (size_t place = 0; place < self->rows.count * KF_COHORT; place++) {
        own += kf_cohort_at(self, place / KF_COHORT)->mass[place % KF_COHORT] > 0;
    }
    KF_CALL(MPI_Scan(&own, &end, 1, MPI_UINT64_T, MPI_SUM, comm));
    kf_tally tally = {0};
    for (size_t n = 0, row = end - own; n < self->rows.count; n++) {
        kf_cohort *cohort = kf_cohort_at(self, n);
        for (int i = 0; i < KF_COHORT; i++) {
            if (cohort->mass[i] > 0) {
                place_one(deck, self, state, cohort, i, row_of(all, deck->dim, row++));
            }
        }
        kf_tally_add(&tally, deck->dim, cohort);
    }
    KF_TRY(kf_individuals_find_means(self, &tally, reduction, error));
    return kf_individuals_find_spread(self, (double[KF_MAX_DIM]){0}, 0, reduction, error);
}

/* Other physics may store more of a cohort, or less. Whatever keeps ids from being places, such as
 * an inflow, cannot come or go. */
static kf_status refit(kf_individuals *self, bool varied, kf_error *error) {
    kf_individuals old = *self;
    size_t bytes = kf_cohort_bytes(varied);
    void *values = kf_allocate(old.rows.count, bytes, error);
    KF_TRY(values ? KF_OK : KF_FAILED);
    self->rows.values = values;
    self->rows.width = bytes / sizeof(double);
    for (size_t n = 0; n < old.rows.count; n++) {
        memcpy(kf_cohort_at(self, n), kf_cohort_at(&old, n), kf_cohort_bytes(false));
        for (size_t i = 0; varied && i < KF_COHORT; i++) {
            kf_cohort_at(self, n)->id[i] = (double)kf_individual_id(&old, n * KF_COHORT + i);
        }
    }
    free(old.rows.values);
    return KF_OK;
}

kf_status kf_swarm_restart(kf_swarm *swarm, kf_state *state, kf_error *error) {
    bool varied = swarm->context->setup.varied;
    for (int s = 0; s < swarm->deck->species_count; s++) {
        kf_individuals *self = kf_individuals_of(state, s);
        KF_TRY(self && kf_individuals_are_varied(self) != varied ? refit(self, varied, error)
                                                                 : KF_OK);
    }
    if (swarm->forced) {
        reset_unit(swarm, state);
    }
    /* No step is in hand: its kicks have been given back, and its time has been counted. */
    for (int s = 0; s < swarm->deck->species_count; s++) {
        swarm->species[s].record = (kf_step_record){0};
    }
    double last = state->dt;
    state->dt = 0;
    kf_status status = kf_swarm_start(swarm, state, error);
    state->dt = last;
    return status;
}
