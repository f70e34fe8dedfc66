/* Self-propulsion, v' = F(v) = alpha (1 - |v|^2 / v0^2) v. It is not affine, so each kind of
 * population follows it in its own way. If all species share alpha and v0, the drift follows
 *
 *   v(t) = v / sqrt(k + (1 - k) |v|^2 / v0^2),   k = exp(-2 alpha t),
 *
 * which is the exact flow. The term also says how fast it acts. Along v, dF/dv is alpha (1 - 3
 * |v|^2 / v0^2), so a cell has the rate alpha max(1, 3 (mean of |v|^2) / v0^2 - 1). */
#include "terms/term.h"

/* The step's angle suits a flock that forgets an error within this time, in units of 1 / alpha. */
static const double USUAL_MEMORY = 2.5;

static bool is_used(const kf_deck *species) {
    return species->forces.propulsion > 0;
}

/* Then the drift follows the flow too, and stored velocities stay differences. */
static bool is_common(const kf_deck *deck) {
    bool common = true;
    for (const kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        common = common && each->method == KF_ON_GRID &&
                 each->forces.propulsion == deck->species->forces.propulsion &&
                 each->forces.speed == deck->species->forces.speed;
    }
    return common;
}

static kf_status open_term(const kf_instance *term, const kf_deck *species, kf_pool *pool,
                           kf_error *error) {
    (void)pool, (void)error;
    term->own->propulsion = species->forces.propulsion;
    term->own->speed = species->forces.speed;
    term->own->propels_drift = is_common(species);
    return KF_OK;
}

/* Of velocity, over v0^2. */
static double mean_square(const kf_instance *term, const kf_state *state, const kf_cell *cell) {
    double squares = 0;
    for (int k = 0; k < term->context->grid->dim; k++) {
        squares += kf_square(kf_cell_velocity(state, cell, k)) +
                   kf_square(cell->scale[k]) * cell->covariance[k][k];
    }
    return squares / kf_square(term->own->speed);
}

/* Noise and alignment make a cell's mean answer its neighbours' mean by chi = A variance / D, with
 * the variance along that mean. So an error in the mean lasts for the time 1 / |D / variance - A|,
 * which has no bound at the onset of order. Returns it in units of 1 / alpha. */
static double find_memory(const kf_instance *term, const kf_state *state, const kf_cell *cell) {
    const kf_coefficients *own = term->own;
    double heading[KF_MAX_DIM], squares = 0, variance = 0;
    for (int k = 0; k < term->context->grid->dim; k++) {
        heading[k] = kf_cell_velocity(state, cell, k) / term->own->speed + 1e-9;
        squares += kf_square(heading[k]);
        heading[k] *= cell->scale[k];
        for (int l = 0; l <= k; l++) {
            variance += (l < k ? 2 : 1) * heading[k] * heading[l] * cell->covariance[k][l];
        }
    }
    double rate = own->rate[cell->number];
    double spreading = kf_ratio(own->noise[cell->number] * squares, variance);
    double feedback = kf_ratio(kf_min(rate, spreading), kf_max(rate, spreading));
    return feedback * term->own->propulsion / (fabs(spreading - rate) + 1 / state->time);
}

static void respond(const kf_instance *term, const kf_state *state, const kf_cell *cell,
                    kf_cell_rates *rates) {
    double alpha = term->own->propulsion, speed = term->own->speed;
    double squares = mean_square(term, state, cell), rate = alpha * kf_max(1, 3 * squares - 1);
    const kf_coefficients *own = term->own;
    double heating = own->noise ? own->noise[cell->number] / kf_square(speed) : 0;
    rates->rate += rate;
    /* It is split from the other terms in velocity too. However long the step, a contraction a
     * leaves an error of no more than rate / a. */
    double contraction = kf_contraction(own, cell->number);
    contraction /= 1 + kf_square(contraction / rate * kf_square(term->context->setup.angle) / 12);
    rates->frequency += sqrt(rate * (rate + contraction + heating));
    rates->sensitivity += own->noise ? find_memory(term, state, cell) / USUAL_MEMORY : 0;
    rates->speeding += 2 / sqrt(27) * alpha * speed; /* the most that F gives */
    for (int k = 0; k < term->context->grid->dim; k++) {
        rates->acceleration[k] += alpha * (1 - squares) * kf_cell_velocity(state, cell, k);
    }
}

static void move_drift(const kf_instance *term, kf_state *state, double dt) {
    if (term->species == 0 && term->own->propels_drift) {
        kf_propelled whole = kf_propelled_over(term->own, dt);
        double factor = kf_propelled_factor(&whole, state->drift);
        for (int k = 0; k < term->context->grid->dim; k++) {
            state->drift[k] *= factor;
        }
    }
}

const kf_term kf_propulsion_term = {
    .is_used = is_used, .open = open_term, .respond = respond, .move_drift = move_drift};
