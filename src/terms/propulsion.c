/* Self-propulsion and turning,
 *
 *   v' = F(v) = alpha (1 - |v|^2 / v0^2) v + Omega (-vy, vx).
 *
 * Neither only contracts the velocities, so each kind of population follows them in its own way.
 * If they are the same for all, the drift follows their exact flow, which is in coefficients.h.
 *
 * At constant speed there is only Omega, and the kind finds its own speed.
 *
 * The term also says how fast it acts. Along v, dF/dv is alpha (1 - 3 |v|^2 / v0^2), so a cell has
 * the rate alpha max(1, 3 (mean of |v|^2) / v0^2 - 1) + |Omega|. */
#include "terms/drive.h"

/* The step's angle suits a flock that forgets an error within this time, in units of 1 / alpha. */
static const double USUAL_MEMORY = 2.5;

typedef struct {
    kf_drive propulsion, speed, turning;
    bool constant; /* the speed is, and its drive serves only to limit the step */
} drives;

static bool is_used(const kf_deck *species) {
    return species->motion == KF_CONSTANT_SPEED ||
           !kf_formula_is_zero(&species->forces.propulsion) ||
           !kf_formula_is_zero(&species->forces.turning);
}

static kf_status check(const kf_deck *species, kf_error *error) {
    KF_TRY(kf_term_formula_check(species, &species->forces.propulsion, error));
    KF_TRY(kf_term_formula_check(species, &species->forces.speed, error));
    return kf_term_formula_check(species, &species->forces.turning, error);
}

static bool is_same(const kf_formula *one, const kf_formula *other) {
    return one->varies ? kf_same_text(one->text, other->text) : one->constant == other->constant;
}

/* Then the drift follows the flow too, and stored velocities stay differences. It has no part
 * along an axis that reflects, so there it cannot turn. */
static bool is_common(const kf_grid *grid, const kf_deck *deck, const drives *self) {
    bool common = !self->propulsion.slopes && !self->speed.slopes && !self->turning.slopes;
    for (int k = 0; k < grid->dim; k++) {
        common &= kf_formula_is_zero(&deck->forces.turning) || !kf_grid_reflects(grid, k);
    }
    for (const kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        common = common && each->method == KF_ON_GRID && each->motion == KF_FREE_SPEED &&
                 is_same(&each->forces.propulsion, &deck->forces.propulsion) &&
                 is_same(&each->forces.speed, &deck->forces.speed) &&
                 is_same(&each->forces.turning, &deck->forces.turning);
    }
    return common;
}

static bool changes(const kf_drive *drive) {
    return drive->varies || drive->uses_flock;
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    kf_coefficients *own = term->own;
    drives *self = term->data;
    KF_TRY(kf_coefficient_open(&own->propulsion, &self->propulsion, term,
                               &species->forces.propulsion, pool, error));
    self->constant = species->motion == KF_CONSTANT_SPEED;
    KF_TRY(
        kf_coefficient_open(&own->speed, &self->speed, term, &species->forces.speed, pool, error));
    KF_TRY(kf_coefficient_open(&own->turning, &self->turning, term, &species->forces.turning, pool,
                               error));
    own->steers = true;
    own->steering_varies =
        changes(&self->propulsion) || changes(&self->speed) || changes(&self->turning);
    own->steers_drift = is_common(term->context->grid, species, self);
    return KF_OK;
}

static void steer(const kf_instance *term, const kf_state *state, kf_times times) {
    drives *self = term->data;
    kf_coefficient_update(&term->own->propulsion, &self->propulsion, state, times);
    if (!self->constant) {
        kf_coefficient_update(&term->own->speed, &self->speed, state, times);
    }
    kf_coefficient_update(&term->own->turning, &self->turning, state, times);
}

static void add(const kf_instance *term, const kf_state *state, kf_times times) {
    if (times.began == times.now) {
        steer(term, state, times);
    }
}

/* Near v0, a change of v0 by a share changes ln |v| at 2 alpha times that share. A constant speed
 * changes a place, which counts as a share of the box. */
static void complete(const kf_instance *term, const kf_state *state, kf_times times) {
    (void)state, (void)times;
    const kf_grid *grid = term->context->grid;
    drives *self = term->data;
    self->speed.gain = self->constant ? 1 / kf_max(grid->cells[0] * grid->spacing[0],
                                                   grid->cells[1] * grid->spacing[1])
                                      : 2 * term->own->propulsion.most / term->own->speed.most;
}

/* Noise and alignment make a cell's mean answer its neighbours' mean by chi = A variance / D, with
 * the variance along that mean. So an error in the mean lasts for the time 1 / |D / variance - A|,
 * which has no bound at the onset of order. Returns it in units of 1 / alpha. */
static double find_memory(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                          const kf_steering *by) {
    const kf_coefficients *own = term->own;
    double heading[KF_MAX_DIM], squares = 0, variance = 0;
    for (int k = 0; k < term->context->grid->dim; k++) {
        heading[k] = kf_cell_velocity(state, cell, k) / by->speed + 1e-9;
        squares += kf_square(heading[k]);
        heading[k] *= cell->scale[k];
        for (int l = 0; l <= k; l++) {
            variance += (l < k ? 2 : 1) * heading[k] * heading[l] * cell->covariance[k][l];
        }
    }
    double rate = own->rate[cell->number];
    double spreading = kf_ratio(own->noise[cell->number] * squares, variance);
    double feedback = kf_ratio(kf_min(rate, spreading), kf_max(rate, spreading));
    return feedback * by->propulsion / (fabs(spreading - rate) + 1 / state->time);
}

static void respond_to_propulsion(const kf_instance *term, const kf_state *state,
                                  const kf_cell *cell, const kf_steering *by, double squares,
                                  kf_cell_rates *rates) {
    const kf_coefficients *own = term->own;
    double alpha = by->propulsion, rate = alpha * kf_max(1, 3 * squares - 1);
    double heating = own->noise ? own->noise[cell->number] / kf_square(by->speed) : 0;
    rates->rate += rate;
    /* It is split from the other terms in velocity too. However long the step, a contraction a
     * leaves an error of no more than rate / a. */
    double contraction = kf_contraction(own, cell->number);
    contraction /= 1 + kf_square(contraction / rate * kf_square(term->context->setup.angle) / 12);
    rates->frequency += sqrt(rate * (rate + contraction + heating));
    rates->sensitivity += own->noise ? find_memory(term, state, cell, by) / USUAL_MEMORY : 0;
    rates->speeding += 2 / sqrt(27) * alpha * by->speed; /* the most that F gives */
    for (int k = 0; k < term->context->grid->dim; k++) {
        rates->acceleration[k] += alpha * (1 - squares) * kf_cell_velocity(state, cell, k);
    }
}

/* A box of nodes that is narrow along one axis must be able to widen as fast as f turns into it. */
static void respond_to_turning(const kf_state *state, const kf_cell *cell, double turning,
                               kf_cell_rates *rates) {
    double aspect = kf_ratio(cell->scale[0], cell->scale[1]), rate = fabs(turning);
    rates->rate += rate;
    rates->frequency += rate * kf_max(1, kf_max(aspect, kf_ratio(1, aspect)));
    rates->acceleration[0] -= turning * kf_cell_velocity(state, cell, 1);
    rates->acceleration[1] += turning * kf_cell_velocity(state, cell, 0);
    for (int k = 0; k < 2; k++) {
        rates->speeding +=
            cell->live[k] ? rate * kf_state_speed(state, cell->high[k] - cell->low[k]) / 2 : 0;
    }
}

static void respond(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                    kf_cell_rates *rates) {
    const drives *self = term->data;
    size_t number = cell->number;
    kf_steering by = kf_steering_at(term->own, number);
    double squares = kf_cell_mean_square(state, cell, term->context->grid->dim);
    double relative = squares / kf_square(by.speed);
    if (by.propulsion > 0) {
        respond_to_propulsion(term, state, cell, &by, relative, rates);
    }
    if (by.turning != 0) {
        respond_to_turning(state, cell, by.turning, rates);
    }
    rates->stiffness +=
        sqrt(squares) *
        (kf_drive_slope(&self->propulsion, number) * fabs(1 - relative) +
         kf_drive_slope(&self->speed, number) * 2 * by.propulsion * relative / by.speed +
         kf_drive_slope(&self->turning, number));
}

static void move_drift(const kf_instance *term, kf_state *state, double dt) {
    if (term->species == 0 && term->own->steers_drift) {
        kf_steering by = kf_steering_at(term->own, 0);
        kf_propelled whole = kf_propelled_over(&by, dt);
        kf_propel(&whole, state->drift);
    }
}

const kf_term kf_propulsion_term = {.is_used = is_used,
                                    .size = sizeof(drives),
                                    .check = check,
                                    .open = open_term,
                                    .add = add,
                                    .complete = complete,
                                    .respond = respond,
                                    .steer = steer,
                                    .move_drift = move_drift};
