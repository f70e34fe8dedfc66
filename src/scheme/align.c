/* Alignment without transport. g and rho stay as they are, and only the frame moves:
 *
 *   (ln omega)' = A,   m' = B = L m,   L m = (phi * (rho m) - (phi * rho) m) / norm,
 *
 * for the mean velocity m. The norm is 1 for Cucker-Smale, and phi * rho for Motsch-Tadmor.
 * Every power of L conserves Cucker-Smale's momentum, and so does a Taylor series of exp(dt L). */
#include "scheme/parts.h"

static bool is_normalised(const kf_scheme *scheme) {
    return scheme->deck->model == KF_MOTSCH_TADMOR;
}

/* Convolves rho times each of the fields into scheme->product, and rho itself too if asked. */
static kf_status convolve(kf_scheme *scheme, const kf_state *state, double *const *fields,
                          bool density_too, kf_error *error) {
    int dim = scheme->grid->dim;
    const kf_weights *phi = kf_fields_coupling(scheme->fields, 0, 0)->influence;
    kf_product batch[KF_MAX_DIM + 1];
    for (int k = 0; k < dim; k++) {
        batch[k] = (kf_product){scheme->product[k], scheme->product[k], phi};
        for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
            scheme->product[k][cell] = state->moments[cell].density * fields[k][cell];
        }
    }
    batch[dim] = (kf_product){scheme->strength, scheme->strength, phi};
    for (size_t cell = 0; density_too && cell < scheme->grid->local_cells; cell++) {
        scheme->strength[cell] = state->moments[cell].density;
    }
    return kf_fields_convolve(scheme->fields, dim + density_too, batch, error);
}

/* change = factor L fields, once they are convolved. */
static void apply(kf_scheme *scheme, double *const *fields, double factor) {
    for (int k = 0; k < scheme->grid->dim; k++) {
        for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
            double strength = scheme->strength[cell];
            double pull = factor * (scheme->product[k][cell] - strength * fields[k][cell]);
            scheme->change[k][cell] =
                is_normalised(scheme) ? kf_ratio(pull, kf_max(strength, scheme->faintest)) : pull;
        }
    }
}

kf_status kf_align_prepare(kf_scheme *scheme, const kf_state *state, kf_error *error) {
    const kf_grid *grid = scheme->grid;
    double most[2] = {0, 0}; /* strength, density */
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const kf_cell_moments *moments = &state->moments[cell];
        double sigma = kf_state_sigma(state, state->log_omega[cell]);
        for (int k = 0; k < grid->dim; k++) {
            scheme->mean[k][cell] = kf_state_velocity(state, cell, sigma, k, moments->centre[k]);
        }
        most[1] = kf_max(most[1], moments->density);
    }
    KF_TRY(convolve(scheme, state, scheme->mean, true, error));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        most[0] = kf_max(most[0], scheme->strength[cell]);
    }
    KF_TRY(kf_max_reduce(grid->comm, 2, most, error));
    scheme->faintest =
        1e-11 * kf_max(most[0], most[1] * kf_fields_coupling(scheme->fields, 0, 0)->peak);
    scheme->fastest_rate = is_normalised(scheme) ? 1 : most[0];
    /* Under Motsch-Tadmor, any neighbour at all gives A = 1, and a cell may be its own. */
    bool own_neighbour = kf_fields_coupling(scheme->fields, 0, 0)->self > 0;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        double strength = scheme->strength[cell];
        bool in_company = own_neighbour || strength > scheme->faintest;
        scheme->rate[cell] = is_normalised(scheme) ? in_company : kf_max(strength, 0);
    }
    apply(scheme, scheme->mean, 1);
    return KF_OK;
}

static double tolerance(const kf_scheme *scheme) {
    /* Without transport nothing else limits the accuracy. */
    return scheme->deck->time.tolerance * (scheme->deck->transport ? 0.1 : 1e-6);
}

/* mean = exp(dt L) mean, given change = L mean. */
static kf_status sum_series(kf_scheme *scheme, const kf_state *state, double dt, kf_error *error) {
    double neglected = 1; /* the size of the next term, over that of the first */
    for (int order = 1;; order++) {
        for (int k = 0; k < scheme->grid->dim; k++) {
            for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
                scheme->mean[k][cell] += dt * scheme->change[k][cell];
            }
        }
        neglected *= dt * scheme->fastest_rate / (order + 1);
        if (!(neglected > tolerance(scheme))) {
            return KF_OK;
        }
        KF_TRY(convolve(scheme, state, scheme->change, false, error));
        apply(scheme, scheme->change, dt / (order + 1));
    }
}

/* Sums of rho m.m, rho m.Lm and rho |Lm - rate m|^2. */
static kf_status project(const kf_scheme *scheme, const kf_state *state, double rate,
                         double totals[3], kf_error *error) {
    kf_sum sums[3] = {0};
    for (int k = 0; k < scheme->grid->dim; k++) {
        for (size_t cell = 0; cell < scheme->grid->local_cells; cell++) {
            double density = kf_is_empty(state, cell) ? 0 : state->moments[cell].density;
            double mean = scheme->mean[k][cell], change = scheme->change[k][cell];
            kf_sum_add(&sums[0], density * mean * mean);
            kf_sum_add(&sums[1], density * mean * change);
            kf_sum_add(&sums[2], density * kf_square(change - rate * mean));
        }
    }
    return kf_sum_reduce(scheme->grid->comm, 3, sums, totals, error);
}

/* Once only the slowest mode of L is left, the rest of any span of time is one multiplication. */
static kf_status find_last_mode(const kf_scheme *scheme, const kf_state *state, double span,
                                double *rate, bool *found, kf_error *error) {
    double totals[3];
    KF_TRY(project(scheme, state, 0, totals, error));
    *rate = kf_min(kf_ratio(totals[1], totals[0]), 0);
    KF_TRY(project(scheme, state, *rate, totals, error));
    double residual = sqrt(kf_ratio(totals[2], totals[0]));
    *found = !(residual > tolerance(scheme) * kf_max(-*rate, 1 / span) &&
               residual > 1e-13 * scheme->fastest_rate);
    return KF_OK;
}

/* Takes the flock's mean velocity into the drift, and the size of what is left into a power of
 * two. On entry and on return, the stored velocities are exp(*log_size) times scheme->mean. */
static kf_status normalise(kf_scheme *scheme, kf_state *state, double *log_size, kf_error *error) {
    const kf_grid *grid = scheme->grid;
    kf_sum sums[KF_MAX_DIM + 1] = {0};
    double totals[KF_MAX_DIM + 1], largest = 0;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_sum_add(&sums[grid->dim], state->moments[cell].density);
        for (int k = 0; k < grid->dim; k++) {
            kf_sum_add(&sums[k], state->moments[cell].density * scheme->mean[k][cell]);
        }
    }
    KF_TRY(kf_sum_reduce(grid->comm, grid->dim + 1, sums, totals, error));
    for (int k = 0; k < grid->dim; k++) {
        double common = kf_ratio(totals[k], totals[grid->dim]);
        double gain = kf_state_speed(state, common * exp(*log_size));
        state->drift[k] += gain;
        state->lowest[k] -= gain;
        state->highest[k] -= gain;
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            scheme->mean[k][cell] -= common;
            largest =
                kf_is_empty(state, cell) ? largest : kf_max(largest, fabs(scheme->mean[k][cell]));
        }
    }
    KF_TRY(kf_max_reduce(grid->comm, 1, &largest, error));
    int exponent = 0;
    frexp(largest, &exponent);
    /* Empty cells may align more slowly than all others, and must not outgrow the range. */
    for (int k = 0; k < grid->dim; k++) {
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            double mean = kf_clamp(scheme->mean[k][cell], -largest, largest);
            scheme->mean[k][cell] = ldexp(mean, -exponent);
        }
    }
    *log_size += largest > 0 ? exponent * M_LN2 : -INFINITY;
    return KF_OK;
}

static kf_status advance_mean(kf_scheme *scheme, kf_state *state, double dt, double *log_size,
                              kf_error *error) {
    /* Over longer spans, the terms of the series would cancel too many digits. */
    double longest = 2 / scheme->fastest_rate;
    while (dt > longest) {
        double rate = 0;
        bool found = false;
        KF_TRY(find_last_mode(scheme, state, dt, &rate, &found, error));
        if (found) {
            KF_TRY(normalise(scheme, state, log_size, error));
            *log_size += rate * dt;
            return KF_OK;
        }
        KF_TRY(sum_series(scheme, state, longest, error));
        KF_TRY(normalise(scheme, state, log_size, error));
        KF_TRY(convolve(scheme, state, scheme->mean, false, error));
        apply(scheme, scheme->mean, 1);
        dt -= longest;
    }
    KF_TRY(sum_series(scheme, state, dt, error));
    return normalise(scheme, state, log_size, error);
}

kf_status kf_align(kf_scheme *scheme, kf_state *state, double dt, kf_error *error) {
    const kf_grid *grid = scheme->grid;
    PetscLogEvent event = kf_event_begin("KfAlign");
    double log_size = 0, log_sigma = -INFINITY, xi_step = 0;
    KF_TRY(advance_mean(scheme, state, dt, &log_size, error));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        state->log_omega[cell] += scheme->rate[cell] * dt;
        log_sigma =
            kf_is_empty(state, cell) ? log_sigma : kf_max(log_sigma, -state->log_omega[cell]);
    }
    KF_TRY(kf_max_reduce(grid->comm, 1, &log_sigma, error));

    /* The unit of speed follows the larger of the mean velocities and the node spacings. A fixed
     * frame keeps its nodes, and so its unit. */
    for (int k = 0; k < grid->dim; k++) {
        xi_step = kf_max(xi_step, state->xi_step[k]);
    }
    double log_unit = (double)state->speed_exponent * M_LN2;
    double drop = floor(kf_max(log_size, log_sigma + log(xi_step) - log_unit) / M_LN2);
    drop = scheme->deck->frame == KF_FRAME_FIXED || !isfinite(drop) ? 0 : drop;
    /* Beyond 2^53, a double no longer tells one power of two from the next. */
    if (fabs((double)state->speed_exponent + drop) > 0x1p53) {
        return KF_FAIL_ALL(error, KF_FAILED,
                           "after t = %g, velocities contract by more than 2^(2^53), which cannot "
                           "be followed; lower time.end or the influence",
                           state->time);
    }
    state->speed_exponent += (int64_t)drop;
    double size = exp(log_size - drop * M_LN2);
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        state->log_omega[cell] = kf_max(state->log_omega[cell], -log_sigma);
        double sigma = kf_state_sigma(state, state->log_omega[cell]);
        for (int k = 0; k < grid->dim; k++) {
            double offset = sigma * state->xi_step[k] * state->moments[cell].centre[k];
            state->u[k][cell] = size * scheme->mean[k][cell] - offset;
        }
    }
    kf_event_end(event);
    return KF_OK;
}
