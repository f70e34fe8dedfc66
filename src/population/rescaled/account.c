#include "population/rescaled/account.h"

#include "base/memory.h"
#include "base/numbers.h"

/* What a heavier outflow takes with it in a step is not known well enough to tell from an error. */
static const double HEAVY_OUTFLOW = 1e-5;

/* The same for its potential energy, of which the edge of a trap has far more than the flock. */
static const double LIGHT_OUTFLOW = 1e-7;

/* The energy of a settled flock may all be in tails too faint to be judged. It counts as at least
 * this share of its mass, spread over the whole range of velocity. */
static const double FAINT_ENERGY = 1e-10;

/* A jump that has long been smoothed has left its error in the fringe of the flock. If the variance
 * comes to lie there, it counts this many times as much as a jump in the bulk. */
static const double FRINGE_WEIGHT = 6;

/* Velocities that differ by this share of the drift may have been equal in the deck. */
static const double ROUND_OFF = 1e-14;

/* Mass that has left goes on aligning, at no more than the rate at the edge. It is taken to keep
 * the share of that rate that the edge has of the fastest, but at least this. */
static const double KEPT_RATE = 0.8;

static void queue_work(const kf_context *context, const kf_state *state, kf_population *population,
                       const kf_coefficients *own, kf_work *work) {
    kf_sum sums[sizeof(kf_work) / sizeof(double)] = {0};
    for (size_t number = 0; number < context->grid->local_cells; number++) {
        if (kf_is_empty(population, number)) {
            continue;
        }
        kf_cell cell = kf_cell_of(state, population, number);
        double power = 0, squares = kf_square(kf_state_speed(state, cell.sigma)) *
                                    kf_population_xi_variance(population, number);
        for (int k = 0; k < context->grid->dim; k++) {
            double mean =
                kf_velocity_on_grid(context->deck, state, k) +
                kf_state_speed(state, kf_population_mean(population, number, cell.sigma, k));
            power += own->conservative[k][number] * mean;
            squares += mean * mean;
        }
        double terms[] = {own->potential[number], fabs(own->potential[number]), power, squares / 2,
                          kf_contraction(own, number)};
        for (size_t i = 0; i < KF_COUNT(sums); i++) {
            kf_sum_add(&sums[i], cell.moments->density * terms[i]);
        }
    }
    kf_reduction_sums(context->reduction, KF_COUNT(sums), sums, (double *)work);
}

static bool has_work(const kf_context *context, const kf_account *account) {
    return account->own->potential && context->deck->transport;
}

void kf_account_open(const kf_context *context, const kf_state *state, kf_population *population,
                     const kf_coefficients *own, const kf_evidence *evidence, kf_account *account) {
    const kf_grid *grid = context->grid;
    double fastest = own->fastest_rate + own->drag;
    *account = (kf_account){.evidence = evidence,
                            .own = own,
                            .fastest = fastest,
                            .log_omega = evidence->totals->top_log_omega + fastest * state->dt / 2};
    if (has_work(context, account)) {
        queue_work(context, state, population, own, &account->work[0]);
    }
    kf_totals_motion(grid, state, population, context->reduction, &account->before);
    kf_totals_f2(grid, population, account->log_omega, context->reduction, &account->f2_before);
    if (own->noise) {
        kf_sum heating = {0};
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            kf_sum_add(&heating,
                       2 * grid->dim * own->noise[cell] * population->moments[cell].density);
        }
        kf_reduction_sums(context->reduction, 1, &heating, &account->heating);
    }
}

/* What should be left after transport. */
static kf_motion expected(const kf_account *account) {
    kf_motion motion = {account->before.mass - account->left.mass,
                        account->before.energy - account->left.energy,
                        {0}};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        motion.momentum[k] = account->before.momentum[k] - account->left.momentum[k];
    }
    return motion;
}

/* Each cell keeps its momentum unless it is nearly empty. A shift of all restores what such cells
 * lose. Returns its size. */
static double restore_momentum(const kf_grid *grid, const kf_account *account,
                               kf_population *population) {
    double size = 0;
    for (int k = 0; k < grid->dim; k++) {
        double shift = kf_ratio(expected(account).momentum[k] - account->after.momentum[k],
                                account->after.mass);
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            population->u[k][cell] += shift;
        }
        size = hypot(size, shift);
    }
    return size;
}

/* What the errors of a species are measured by. */
typedef struct {
    kf_motion motion; /* after transport */
    double energy, log_f2;
    kf_smoothness smoothness;
    double memory; /* the share of its energy, and so of its earlier errors, that noise has not
                      replaced */
} scales;

static scales find_scales(const kf_grid *grid, const kf_state *state, kf_selection parts,
                          const kf_account *accounts) {
    kf_motion before = {0};
    scales scale = {.log_f2 = -INFINITY};
    double heating = 0, unit = kf_state_speed(state, 1);
    for (int p = parts.first; p < parts.end; p++) {
        kf_motion part = expected(&accounts[p]);
        kf_motion_add(&before, &part);
        kf_motion_add(&scale.motion, &accounts[p].after);
        scale.log_f2 = kf_log_sum(scale.log_f2, kf_log_f2(&accounts[p].f2_before));
        heating += accounts[p].heating;
        const kf_smoothness *own = &accounts[p].evidence->smoothness;
        scale.smoothness.energy += own->energy;
        scale.smoothness.rough_mass += own->rough_mass;
        scale.smoothness.tail_energy += own->tail_energy;
        scale.smoothness.fringe_energy += own->fringe_energy;
        scale.smoothness.rough_energy += own->rough_energy;
    }
    scale.energy =
        1e-300 + kf_max(kf_motion_inner_energy(&before), kf_motion_inner_energy(&scale.motion));
    for (int k = 0; k < grid->dim; k++) {
        double range = (state->highest[k] - state->lowest[k]) / unit;
        scale.energy += FAINT_ENERGY * scale.motion.mass * range * range;
        scale.smoothness.energy +=
            scale.motion.mass * kf_square(ROUND_OFF * state->drift[k] / kf_max(unit, 1e-100));
    }
    scale.memory = heating > 0 ? exp(-state->dt * heating / unit / unit / scale.energy) : 1;
    return scale;
}

static void count_outflow(const kf_grid *grid, const kf_state *state, const kf_account *account,
                          const kf_motion *species, kf_population *population) {
    const kf_smoothness *smoothness = &account->evidence->smoothness;
    double energy = account->left.energy;
    for (int k = 0; k < grid->dim; k++) {
        /* What a wall takes is no outflow. */
        double mean =
            grid->boundary[k] == KF_WALL ? 0 : kf_ratio(species->momentum[k], species->mass);
        energy += mean * (mean * account->left.mass - 2 * account->left.momentum[k]);
    }
    double log_energy = log(kf_max(energy, 0) * grid->volume) + 2 * kf_state_log_unit(state);
    double rate = kf_ratio(smoothness->edge_rate, smoothness->edge_energy);
    rate *= kf_clamp(kf_ratio(rate, account->fastest), KEPT_RATE, 1);
    population->log_lost_energy =
        kf_log_sum(population->log_lost_energy - 2 * rate * state->dt, log_energy);
    population->mass_lost += account->left.mass * grid->volume;
}

static void judge_smoothness(const scales *scale, kf_population *population) {
    const kf_smoothness *own = &scale->smoothness;
    double rough = kf_ratio(own->rough_mass, scale->motion.mass);
    double past = population->past_roughness =
        kf_max(population->past_roughness * scale->memory, rough);
    rough = kf_max(rough, kf_ratio(own->rough_energy, own->energy));
    /* The scheme itself smooths a jump in cold data, and the error stays. */
    population->roughness =
        kf_max(sqrt(rough * kf_max(rough, past)),
               FRINGE_WEIGHT * past * kf_ratio(own->fringe_energy, own->energy));
    population->tail_energy = kf_ratio(own->tail_energy, own->energy);
}

/* Heat that the scheme has made fades as the flock's velocities contract, and so does the memory of
 * how fast they were. */
static void balance_work(const kf_context *context, const kf_state *state,
                         const kf_account *account, kf_population *population) {
    const kf_work *before = &account->work[0], *after = &account->work[1];
    double mass = account->before.mass, gain = account->after.mass - mass;
    double fading = 2 * state->dt * kf_ratio(before->rate, mass), memory = exp(-fading);
    double error = after->potential - before->potential - gain * kf_ratio(before->potential, mass) +
                   state->dt * (before->power + after->power) / 2;
    error *= account->left.mass > LIGHT_OUTFLOW * mass ? 0 : 1 / (1 + fading / 2);
    population->work_error = memory * population->work_error + error;
    /* A kinetic energy near the round-off of the potential energy cannot be judged. */
    double energy = after->kinetic + 1e3 * context->work->round_off * after->size;
    population->peak_energy = kf_max(memory * population->peak_energy, energy);
}

static void balance(const kf_grid *grid, const kf_account *account, const scales *scale,
                    kf_population *population) {
    const kf_motion *after = &account->after;
    kf_motion before = expected(account);
    double shift = restore_momentum(grid, account, population);
    population->shift_error +=
        shift * kf_ratio(after->mass, sqrt(scale->motion.mass) * sqrt(scale->energy));
    judge_smoothness(scale, population);
    population->energy_error *= scale->memory;
    population->f2_error *= scale->memory;
    double log_f2 = kf_log_f2(&account->f2_before), change = kf_log_f2(&account->f2_after) - log_f2;
    if (account->before.mass - after->mass > HEAVY_OUTFLOW * after->mass) {
        return;
    }
    population->f2_error += isfinite(change) ? exp(log_f2 - scale->log_f2) * change : 0;
    population->energy_error +=
        (kf_motion_inner_energy(after) - kf_motion_inner_energy(&before)) / scale->energy;
}

kf_status kf_account_close(const kf_context *context, kf_state *state, kf_account *accounts,
                           kf_error *error) {
    const kf_grid *grid = context->grid;
    for (int p = 0; p < state->count; p++) {
        kf_account *own = &accounts[p];
        kf_totals_motion(grid, state, &state->populations[p], context->reduction, &own->after);
        kf_totals_f2(grid, &state->populations[p], own->log_omega, context->reduction,
                     &own->f2_after);
        if (has_work(context, own)) {
            queue_work(context, state, &state->populations[p], own->own, &own->work[1]);
        }
    }
    KF_TRY(kf_reduce(context->reduction, error));
    for (int s = 0; s < context->deck->species_count; s++) {
        kf_selection parts = kf_state_select(state, s);
        scales scale = find_scales(grid, state, parts, accounts);
        for (int p = parts.first; p < parts.end; p++) {
            count_outflow(grid, state, &accounts[p], &scale.motion, &state->populations[p]);
            balance(grid, &accounts[p], &scale, &state->populations[p]);
            balance_work(context, state, &accounts[p], &state->populations[p]);
        }
    }
    return KF_OK;
}
