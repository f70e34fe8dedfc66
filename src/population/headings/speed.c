/* The speed s, a formula in x, t and rho. Transport takes it at the middle of the step, for which
 * rho is predicted from the sum over all populations of
 *
 *   rho_t = -div(rho u) + kappa laplacian(rho).
 *
 * With r = rho ds/drho, and m the mean of e, a wave runs or grows no faster than
 * |r m| + max(|s|, sqrt(|s (s + r)| / 2)). */
#include "population/headings/headings.h"

/* Derivatives of the formula are differences over this share of rho, or of the time. */
static const double NUDGE = 1e-6;

/* Diffusion may add a variance of 2 / DIFFUSION_ROOM cells squared in a step. */
static const double DIFFUSION_ROOM = 3;

/* A cut cell may hold half of what its faces pass, and that must last for both sweeps. */
static const double SOLID_ROOM = 3;

static const kf_term_formula *formula_of(const kf_headings *self) {
    return &self->work->speeds[self->base.species];
}

/* The cells that have a speed of their own. */
static size_t count_of(const kf_headings *self) {
    return self->work->uneven ? self->work->context->grid->local_cells : 1;
}

static double *values_of(kf_coefficient *speed) {
    return speed->cells ? speed->cells : &speed->uniform;
}

/* A plain list is much quicker to fill than a kf_event. */
static inline double speed_at(const kf_headings *self, const kf_state *state, size_t cell,
                              double time, double density) {
    const kf_term_formula *formula = formula_of(self);
    double values[] = {0, 0, time, density, 0};
    if (formula->uses_place) {
        memcpy(values, kf_event_at(self->work->context->grid, state, cell, time).x,
               2 * sizeof *values);
    }
    return kf_expression_evaluate(formula->expression, values);
}

static double crowd_at(const kf_headings *self, size_t cell) {
    return formula_of(self)->uses_density ? self->crowd[cell] : 0;
}

static inline double admitted(const kf_headings *self, const kf_state *state, size_t cell,
                              double time, double density) {
    const kf_context *context = self->work->context;
    double value = speed_at(self, state, cell, time, density);
    if (isfinite(value) || context->grid->local_cells == 0) {
        return isfinite(value) ? value : 0;
    }
    kf_event at = kf_event_at(context->grid, state, cell, time);
    at.density = density;
    return kf_term_formula_admit(formula_of(self), &at, value, context->reduction);
}

static void find_crowd(kf_headings *self, const kf_state *state) {
    const kf_context *context = self->work->context;
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        double sum = 0;
        for (int p = 0; p < state->count; p++) {
            sum += state->populations[p]->source[cell];
        }
        sum = kf_max(sum, 0);
        self->crowd[cell] =
            context->solid ? kf_ratio(sum, kf_solid_capacity(context->solid, cell)) : sum;
    }
}

/* Between steps it is taken just after the time, unless the formula ceases to be sound there. */
void kf_headings_find_speed(kf_headings *self, const kf_state *state, double time) {
    const kf_term_formula *formula = formula_of(self);
    if (formula->uses_density) {
        find_crowd(self, state);
    }
    double *values = values_of(&self->speed), before = kf_just_before(time);
    double first = time > state->time ? before : kf_just_after(time);
    for (size_t cell = 0; cell < count_of(self); cell++) {
        values[cell] = speed_at(self, state, cell, first, crowd_at(self, cell));
        if (!isfinite(values[cell])) {
            values[cell] = admitted(self, state, cell, before, crowd_at(self, cell));
        }
    }
}

/* Each record has the sums of kappa rho and of rho u. */
static void find_fluxes(const kf_headings_work *work, const kf_state *state) {
    size_t cells = work->context->grid->local_cells;
    memset(work->records, 0, cells * sizeof *work->records);
    for (int p = 0; p < state->count; p++) {
        const kf_population *each = state->populations[p];
        double diffusion = work->context->gaits[each->species].diffusion;
        each->kind->give_means(each, state, &work->means);
        for (size_t cell = 0; cell < cells; cell++) {
            work->records[cell].value += diffusion * each->source[cell];
            for (int k = 0; k < 2; k++) {
                double mean = state->drift[k] + kf_state_speed(state, work->means.along[k][cell]);
                work->records[cell].along[k] += each->source[cell] * mean;
            }
        }
    }
}

/* Beside a solid the differences mean nothing, and rho is taken as it is. */
static kf_status find_trend(kf_headings *self, const kf_state *state, kf_error *error) {
    kf_headings_work *work = self->work;
    const kf_grid *grid = work->context->grid;
    find_fluxes(work, state);
    memset(self->trend, 0, grid->local_cells * sizeof *self->trend);
    for (int k = 0; k < 2; k++) {
        double per_length = 1 / kf_grid_crossing(grid, k);
        for (size_t line = 0; per_length > 0 && line < kf_grid_lines(grid, k); line++) {
            const kf_record *at = NULL;
            KF_TRY(kf_lines_gather(&work->lines, work->records, k, line, (void **)&at, error));
            double *trend = self->trend + kf_grid_line_cell(grid, k, line, 0);
            for (int i = 0; i < grid->owned[k]; i++, at++, trend += kf_grid_stride(grid, k)) {
                double bend = at[-1].value + at[1].value - 2 * at->value;
                *trend += per_length * (per_length * bend + (at[-1].along[k] - at[1].along[k]) / 2);
            }
        }
    }
    for (size_t cell = 0; grid->has_solid && cell < grid->local_cells; cell++) {
        self->trend[cell] *= !kf_solid_is_near(work->context->solid, cell);
    }
    return KF_OK;
}

/* The change in s if the time is a `moment` later, and rho is greater by a share. */
static inline double change_by(const kf_headings *self, const kf_state *state, size_t cell,
                               double moment, double share) {
    double change = speed_at(self, state, cell, kf_just_after(state->time) + moment,
                             crowd_at(self, cell) * (1 + share)) -
                    kf_coefficient_at(&self->speed, cell);
    return isfinite(change) ? change : 0;
}

static double wave_speed(const kf_headings *self, const kf_state *state, size_t cell) {
    double speed = kf_coefficient_at(&self->speed, cell);
    if (!formula_of(self)->uses_density) {
        return fabs(speed);
    }
    const kf_circle_sums *sums = &self->sums[cell];
    /* Where the formula jumps, the difference is no derivative. */
    double most = fabs(speed) * (1 / sqrt(NUDGE)),
           r = change_by(self, state, cell, 0, NUDGE) * (1 / NUDGE);
    r = fabs(r) > most && speed != 0 ? 0 : r;
    double order =
        kf_ratio(sqrt(kf_square(sums->first[0]) + kf_square(sums->first[1])), sums->mass);
    return fabs(r) * order + kf_max(fabs(speed), sqrt(fabs(speed * (speed + r)) / 2));
}

kf_status kf_headings_prepare_pace(kf_headings *self, const kf_state *state, kf_error *error) {
    const kf_grid *grid = self->work->context->grid;
    const kf_term_formula *formula = formula_of(self);
    double fastest = 0, gain = 0, moment = NUDGE * (state->time > 0 ? state->time : NUDGE);
    for (size_t cell = 0; cell < count_of(self); cell++) {
        fastest = kf_max(fastest, wave_speed(self, state, cell));
        gain = formula->uses_time
                   ? kf_max(gain, fabs(change_by(self, state, cell, moment, 0)) / moment)
                   : 0;
    }
    double per_length = 1 / kf_min(kf_grid_crossing(grid, 0), kf_grid_crossing(grid, 1));
    double diffusing = DIFFUSION_ROOM * kf_headings_gait(self)->diffusion * per_length;
    double room = grid->has_solid ? SOLID_ROOM : 1;
    self->limits.speed = room * (fastest + diffusing) * per_length;
    self->limits.acceleration = room * gain * per_length;
    return formula->uses_density ? find_trend(self, state, error) : KF_OK;
}

void kf_headings_find_pace(kf_headings *self, const kf_state *state) {
    const kf_term_formula *formula = formula_of(self);
    double *values = values_of(&self->pace), half = state->dt / 2;
    for (size_t cell = 0; cell < count_of(self); cell++) {
        double density = crowd_at(self, cell);
        density =
            formula->uses_density ? kf_max(density + half * self->trend[cell], density / 2) : 0;
        values[cell] = admitted(self, state, cell, state->time + half, density);
    }
}
