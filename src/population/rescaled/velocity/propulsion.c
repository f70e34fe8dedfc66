/* Self-propulsion and turning, v' = F(v) = alpha (1 - |v|^2 / v0^2) v + Omega (-vy, vx). Write v =
 * c + h xi. The middle c of a cell's frame follows the exact flow of F. The spacing h grows as the
 * d-th root of a volume does in that flow, at the cell's mean |v|^2. With E = exp(2 alpha dt) - 1,
 * that is
 *
 *   c -> c sqrt((1 + E) / (1 + E |c|^2 / v0^2)), turned by Omega dt,
 *   ln h += alpha dt - (1/2 + 1/d) ln(1 + E (mean of |v|^2) / v0^2).
 *
 * What is left is a cubic in xi, which moves the nodes by the midpoint rule, one axis at a time:
 *
 *   xi' = (F(c + h xi) - F(c)) / h - (ln h)' xi.
 *
 * All of it is written in differences, so that it holds however cold the flock is. */
#include "population/rescaled/tuning.h"
#include "population/rescaled/velocity/moves.h"

/* A step is cut into parts, so that the midpoint rule holds at the fastest live node. */
enum { MOST_PARTS = 64 };

/* So many moves of under a node are faster than one far move. */
enum { MOST_HOPS = 3 };

/* Of a point in the block, in the laboratory. */
static double velocity_at(const kf_moving_cell *cell, int axis, double node) {
    return cell->state->drift[axis] +
           kf_state_speed(cell->state, kf_rescaled_velocity(cell->population, cell->number,
                                                            cell->sigma, axis, node));
}

/* Of velocity, over v0^2. */
static double mean_square(const kf_moving_cell *cell) {
    double squares = 0, sigma = exp(-cell->population->log_omega[cell->number]);
    for (int k = 0; k < cell->context->grid->dim; k++) {
        squares +=
            kf_square(velocity_at(cell, k, cell->moments->centre[k])) +
            kf_square(sigma * cell->population->xi_step[k]) * cell->moments->covariance[k][k];
    }
    return squares / kf_square(cell->steering.speed);
}

/* The frame at some time within the span, in the user's units. */
typedef struct {
    double middle[KF_MAX_DIM], spacing[KF_MAX_DIM];
    double expansion; /* of the spacing, per unit time */
} moving_frame;

/* How far nodes would go along axis m in a time dt, at their present velocity in that frame. */
static void expand(const kf_steering *terms, int dim, const moving_frame *frame,
                   const double *xi_step, int m, double dt, double term[KF_CUBIC_TERMS]) {
    const double *c = frame->middle, *h = frame->spacing;
    double bend = dt * terms->propulsion / kf_square(terms->speed);
    int own = kf_cubic_power(m);
    term[own] = dt * (terms->propulsion - frame->expansion);
    for (int k = 0; k < dim; k++) {
        int power = kf_cubic_power(k);
        double aspect = xi_step[k] / xi_step[m];
        term[power] += dt * terms->turning * (m - k) * aspect;
        term[own] -= bend * c[k] * c[k];
        term[power] -= 2 * bend * c[k] * c[m] * aspect;
        term[power + own] -= 2 * bend * c[k] * h[k];
        term[2 * power] -= bend * c[m] * h[k] * aspect;
        term[2 * power + own] -= bend * h[k] * h[k];
    }
}

/* From the middle of the block, in nodes: so many standard deviations beyond the cell's mean. */
static double reach_of(const kf_moving_cell *cell, int axis, double deviations) {
    const kf_cell_moments *moments = cell->moments;
    return kf_min(fabs(moments->centre[axis]) + deviations * sqrt(moments->covariance[axis][axis]),
                  0.5 * (cell->context->grid->nodes[axis] - 1));
}

/* The longest move along axis m, in nodes. A far move is much slower, so this spares it for the
 * corners of the block, which hold nothing, and lets the terms along m cancel as they do in F. */
static double farthest(const kf_moving_cell *cell, int m, const double term[KF_CUBIC_TERMS]) {
    const double along = reach_of(cell, m, 5) + 1;
    int own = kf_cubic_power(m);
    double most = 0;
    for (int i = -2; i <= 2; i++) {
        double xi = i * along / 2;
        double distance = fabs(xi * (term[own] + xi * (term[2 * own] + xi * term[3 * own])));
        for (int k = 0; k < cell->context->grid->dim; k++) {
            int power = kf_cubic_power(k);
            double across = k == m ? 0 : reach_of(cell, k, 2);
            distance += across * (fabs(term[power] + xi * term[power + own]) +
                                  across * fabs(term[2 * power] + xi * term[2 * power + own]));
        }
        most = kf_max(most, distance);
    }
    return most;
}

/* The axes are taken in turn, and on the way back in the reverse order. The error of that would
 * turn a flock towards one of them, so each step starts from another. */
static void move_nodes(const kf_moving_cell *cell, const moving_frame *frame, double dt,
                       bool backwards) {
    int dim = cell->context->grid->dim;
    /* In 3D the steps go through all six orders. The way there and back may take two steps. */
    int64_t first = cell->state->step / 2;
    bool reversed = backwards != (dim == 3 && first % 2);
    for (int turn = 0; turn < dim; turn++) {
        int m = (int)((first + (reversed ? dim - 1 - turn : turn)) % dim);
        kf_move move = {.axis = m,
                        .distance.scale = {1, 1, 1},
                        .flow = true,
                        .smooth = cell->moments->peakedness < KF_BOX.smooth};
        expand(&cell->steering, dim, frame, cell->population->xi_step, m, dt, move.distance.term);
        double distance = farthest(cell, m, move.distance.term);
        int hops = distance < MOST_HOPS * KF_NEAR ? 1 + (int)(distance / KF_NEAR) : 1;
        for (int i = 0; hops > 1 && i < KF_CUBIC_TERMS; i++) {
            move.distance.term[i] /= hops;
        }
        for (int hop = 0; hop < hops; hop++) {
            kf_block_displace(cell->context->work, &move, distance / hops, cell->nodes);
        }
    }
}

static int count_parts(const kf_moving_cell *cell, double dt) {
    double squares = 0;
    for (int k = 0; k < cell->context->grid->dim; k++) {
        double reach = reach_of(cell, k, 4);
        squares +=
            kf_max(kf_square(velocity_at(cell, k, -reach)), kf_square(velocity_at(cell, k, reach)));
    }
    const kf_steering *by = &cell->steering;
    double slope =
        by->propulsion * kf_max(1, 3 * squares / kf_square(by->speed)) + fabs(by->turning);
    return (int)kf_clamp(ceil(slope * dt), 1, MOST_PARTS);
}

/* u goes to the flow of drift + u, less that of the drift if it is to follow. */
static void move_middle(const kf_moving_cell *cell, const double *middle, double dt) {
    const double *drift = cell->state->drift;
    kf_propelled whole = kf_propelled_over(&cell->steering, dt);
    double own = kf_propelled_factor(&whole, middle), common = kf_propelled_factor(&whole, drift),
           squares = 0;
    for (int k = 0; k < cell->context->grid->dim; k++) {
        squares += cell->population->u[k][cell->number] * (drift[k] + middle[k]);
    }
    double excess = -whole.gain * squares * kf_square(own * common) / (own + common);
    double u[KF_MAX_DIM] = {0}, followed[KF_MAX_DIM];
    for (int k = 0; k < KF_MAX_DIM; k++) {
        bool used = k < cell->context->grid->dim;
        u[k] = used ? own * cell->population->u[k][cell->number] + excess * drift[k] : 0;
        followed[k] = common * drift[k];
    }
    kf_propelled_turn(&whole, u);
    kf_propelled_turn(&whole, followed);
    for (int k = 0; k < cell->context->grid->dim; k++) {
        double left = cell->own->steers_drift ? 0 : followed[k] - drift[k];
        cell->population->u[k][cell->number] =
            u[k] + kf_ratio(left, kf_state_speed(cell->state, 1));
    }
}

void kf_propulsion_move(kf_moving_cell *cell, double dt, bool backwards) {
    const kf_steering *terms = &cell->steering;
    int dim = cell->context->grid->dim;
    kf_rescaled *population = cell->population;
    double middle[KF_MAX_DIM] = {0}, squares = mean_square(cell);
    for (int k = 0; k < dim; k++) {
        middle[k] = velocity_at(cell, k, 0);
    }
    /* The logarithm bounds the change where the flock is far from v0. */
    kf_propelled whole = kf_propelled_over(terms, dt);
    double stretch =
        terms->propulsion * dt -
        (0.5 + 1.0 / dim) * log1p(whole.gain / whole.kept * squares * kf_square(terms->speed));
    int parts = cell->empty ? 0 : count_parts(cell, dt);
    for (int part = 0; part < parts; part++) {
        double share = (part + 0.5) / parts;
        kf_propelled so_far = kf_propelled_over(terms, share * dt);
        moving_frame frame = {.expansion = stretch / dt};
        memcpy(frame.middle, middle, sizeof middle);
        kf_propel(&so_far, frame.middle);
        double sigma = exp(share * stretch - population->log_omega[cell->number]);
        for (int k = 0; k < dim; k++) {
            frame.spacing[k] = sigma * population->xi_step[k];
        }
        move_nodes(cell, &frame, dt / parts, backwards);
    }
    move_middle(cell, middle, dt);
    population->log_omega[cell->number] -= stretch;
    cell->sigma *= exp(stretch);
}
