/* Self-propulsion, F = alpha (1 - |v|^2 / v0^2) v.
 *
 * The middle of a cell's frame follows the exact flow of F, and its width the mean divergence of F.
 * What is left moves the nodes, by a velocity that is a cubic in xi. All of it is written in
 * differences, so that it holds however cold the flock is. */
#include "base/numbers.h"
#include "population/rescaled/cubic.h"
#include "terms/term.h"

/* A step is cut into parts, so that the midpoint rule holds at the fastest live node. */
enum { MOST_PARTS = 64 };

/* The step's angle suits a flock that forgets an error within this time, in units of 1 / alpha. */
static const double USUAL_MEMORY = 2.5;

static bool is_used(const kf_deck *species) {
    return species->forces.propulsion > 0;
}

/* Then the drift follows the flow too, and stored velocities stay differences. */
static bool is_common(const kf_deck *deck) {
    bool common = true;
    for (const kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        common = common && each->forces.propulsion == deck->species->forces.propulsion &&
                 each->forces.speed == deck->species->forces.speed;
    }
    return common;
}

/* The flow takes v to v / sqrt(kept + gain |v|^2). */
typedef struct {
    double kept, gain;
} flow;

static flow flow_over(const kf_deck *deck, double dt) {
    double lost = -expm1(-2 * deck->forces.propulsion * dt);
    return (flow){kf_max(1 - lost, 1e-100), lost / kf_square(deck->forces.speed)};
}

static double factor_of(const flow *by, const double *v) {
    return 1 / sqrt(by->kept + by->gain * (v[0] * v[0] + v[1] * v[1] + v[2] * v[2]));
}

/* Of velocity, over v0^2. */
static double mean_square(const kf_instance *term, const kf_cell *cell) {
    double squares = 0, sigma = exp(-cell->population->log_omega[cell->number]);
    for (int k = 0; k < term->deck->dim; k++) {
        squares +=
            kf_square(kf_cell_velocity(cell, k, cell->moments->centre[k])) +
            kf_square(sigma * cell->population->xi_step[k]) * cell->moments->covariance[k][k];
    }
    return squares / kf_square(term->deck->forces.speed);
}

/* Noise and alignment make a cell's mean answer its neighbours' mean by chi = A variance / D, with
 * the variance along that mean. So an error in the mean lasts for the time 1 / |D / variance - A|,
 * which has no bound at the onset of order. Returns it in units of 1 / alpha. */
static double find_memory(const kf_instance *term, const kf_cell *cell) {
    const kf_coefficients *own = term->own;
    double heading[KF_MAX_DIM], squares = 0, variance = 0;
    for (int k = 0; k < term->deck->dim; k++) {
        heading[k] =
            kf_cell_velocity(cell, k, cell->moments->centre[k]) / term->deck->forces.speed + 1e-9;
        squares += kf_square(heading[k]);
        heading[k] *= kf_state_speed(cell->state, cell->sigma * cell->population->xi_step[k]);
        for (int l = 0; l <= k; l++) {
            variance += (l < k ? 2 : 1) * heading[k] * heading[l] * cell->moments->covariance[k][l];
        }
    }
    double rate = own->rate[cell->number];
    double spreading = kf_ratio(own->noise[cell->number] * squares, variance);
    double feedback = kf_ratio(kf_min(rate, spreading), kf_max(rate, spreading));
    return feedback * term->deck->forces.propulsion /
           (fabs(spreading - rate) + 1 / cell->state->time);
}

static void respond(const kf_instance *term, const kf_cell *cell, kf_cell_rates *rates) {
    double alpha = term->deck->forces.propulsion, speed = term->deck->forces.speed;
    double squares = mean_square(term, cell), rate = alpha * kf_max(1, 3 * squares - 1);
    const kf_coefficients *own = term->own;
    double heating = own->noise ? own->noise[cell->number] / kf_square(speed) : 0;
    rates->rate += rate;
    /* It is split from the other terms in velocity too. However long the step, a contraction a
     * leaves an error of no more than rate / a. */
    double contraction = kf_contraction(own, cell->number);
    contraction /= 1 + kf_square(contraction / rate * kf_square(kf_step_angle(term->deck)) / 12);
    rates->frequency += sqrt(rate * (rate + contraction + heating));
    rates->sensitivity += own->noise ? find_memory(term, cell) / USUAL_MEMORY : 0;
    rates->speeding += 2 / sqrt(27) * alpha * speed; /* the most that F gives */
    for (int k = 0; k < term->deck->dim; k++) {
        rates->acceleration[k] +=
            alpha * (1 - squares) * kf_cell_velocity(cell, k, cell->moments->centre[k]);
    }
}

/* The frame at some time within the span, in the user's units. */
typedef struct {
    double middle[KF_MAX_DIM], spacing[KF_MAX_DIM];
    double expansion; /* of the spacing, per unit time */
} moving_frame;

/* How far nodes would go along axis m in a time dt, at their present velocity in that frame. */
static void expand(const kf_deck *deck, const moving_frame *frame, const double *xi_step, int m,
                   double dt, double term[KF_CUBIC_TERMS]) {
    const double *c = frame->middle, *h = frame->spacing;
    double bend = dt * deck->forces.propulsion / kf_square(deck->forces.speed);
    int own = kf_cubic_power(m);
    term[own] = dt * (deck->forces.propulsion - frame->expansion);
    for (int k = 0; k < deck->dim; k++) {
        int power = kf_cubic_power(k);
        double aspect = xi_step[k] / xi_step[m];
        term[own] -= bend * c[k] * c[k];
        term[power] -= 2 * bend * c[k] * c[m] * aspect;
        term[power + own] -= 2 * bend * c[k] * h[k];
        term[2 * power] -= bend * c[m] * h[k] * aspect;
        term[2 * power + own] -= bend * h[k] * h[k];
    }
}

/* From the middle of the block, in nodes: so many standard deviations beyond the cell's mean. */
static double reach_of(const kf_instance *term, const kf_cell *cell, int axis, double deviations) {
    const kf_cell_moments *moments = cell->moments;
    return kf_min(fabs(moments->centre[axis]) + deviations * sqrt(moments->covariance[axis][axis]),
                  0.5 * (term->context->grid->nodes[axis] - 1));
}

/* The axes are taken in turn, and on the way back in the reverse order. The error of that would
 * turn a flock towards one of them, so each step starts from another. */
static void move_nodes(const kf_instance *term, const kf_cell *cell, const moving_frame *frame,
                       double dt, bool backwards) {
    /* The corners of the block hold nothing, and must not call for the slower deposit. */
    const double along = 5, across = 2;
    int dim = term->deck->dim;
    /* In 3D the steps go through all six orders. */
    int64_t first = cell->state->step;
    bool reversed = backwards != (dim == 3 && first % 2);
    for (int turn = 0; turn < dim; turn++) {
        int m = (int)((first + (reversed ? dim - 1 - turn : turn)) % dim);
        kf_move move = {.axis = m, .distance.scale = {1, 1, 1}, .flow = true};
        expand(term->deck, frame, cell->population->xi_step, m, dt, move.distance.term);
        double reach[KF_MAX_DIM] = {0};
        for (int k = 0; k < dim; k++) {
            reach[k] = reach_of(term, cell, k, k == m ? along : across) + (k == m);
        }
        kf_block_displace(term->context->work, &move,
                          kf_cubic_bound(move.distance.term, dim, reach),
                          term->context->work->copy);
    }
}

static int count_parts(const kf_instance *term, const kf_cell *cell, double dt) {
    double squares = 0;
    for (int k = 0; k < term->deck->dim; k++) {
        double reach = reach_of(term, cell, k, 4);
        squares += kf_max(kf_square(kf_cell_velocity(cell, k, -reach)),
                          kf_square(kf_cell_velocity(cell, k, reach)));
    }
    double slope = term->deck->forces.propulsion *
                   kf_max(1, 3 * squares / kf_square(term->deck->forces.speed));
    return (int)kf_clamp(ceil(slope * dt), 1, MOST_PARTS);
}

/* u goes to the flow of drift + u, less that of the drift if it is to follow. */
static void move_middle(const kf_instance *term, const kf_cell *cell, const double *middle,
                        double dt) {
    const double *drift = cell->state->drift;
    flow whole = flow_over(term->deck, dt);
    double own = factor_of(&whole, middle), common = factor_of(&whole, drift), squares = 0;
    for (int k = 0; k < term->deck->dim; k++) {
        squares += cell->population->u[k][cell->number] * (drift[k] + middle[k]);
    }
    double excess = -whole.gain * squares * kf_square(own * common) / (own + common);
    if (!is_common(term->context->deck)) {
        excess += (common - 1) / kf_state_speed(cell->state, 1);
    }
    for (int k = 0; k < term->deck->dim; k++) {
        double *u = &cell->population->u[k][cell->number];
        *u = own * *u + excess * drift[k];
    }
}

static void move(const kf_instance *term, kf_cell *cell, double dt, bool backwards) {
    const kf_deck *deck = term->deck;
    kf_population *population = cell->population;
    double middle[KF_MAX_DIM] = {0}, squares = mean_square(term, cell);
    for (int k = 0; k < deck->dim; k++) {
        middle[k] = kf_cell_velocity(cell, k, 0);
    }
    /* The logarithm bounds the change where the flock is far from v0. */
    flow whole = flow_over(deck, dt);
    double stretch = deck->forces.propulsion * dt -
                     (0.5 + 1.0 / deck->dim) *
                         log1p(whole.gain / whole.kept * squares * kf_square(deck->forces.speed));
    int parts = cell->empty ? 0 : count_parts(term, cell, dt);
    for (int part = 0; part < parts; part++) {
        double share = (part + 0.5) / parts;
        flow so_far = flow_over(deck, share * dt);
        moving_frame frame = {.expansion = stretch / dt};
        double factor = factor_of(&so_far, middle),
               sigma = exp(share * stretch - population->log_omega[cell->number]);
        for (int k = 0; k < deck->dim; k++) {
            frame.middle[k] = middle[k] * factor;
            frame.spacing[k] = sigma * population->xi_step[k];
        }
        move_nodes(term, cell, &frame, dt / parts, backwards);
    }
    move_middle(term, cell, middle, dt);
    population->log_omega[cell->number] -= stretch;
    cell->sigma *= exp(stretch);
}

static void move_drift(const kf_instance *term, kf_state *state, double dt) {
    if (term->species == 0 && is_common(term->context->deck)) {
        flow whole = flow_over(term->deck, dt);
        double factor = factor_of(&whole, state->drift);
        for (int k = 0; k < term->deck->dim; k++) {
            state->drift[k] *= factor;
        }
    }
}

const kf_term kf_propulsion_term = {
    .is_used = is_used, .respond = respond, .move = move, .move_drift = move_drift};
