/* Transport should keep the sums of rho v, of rho |v|^2 and of f^2, but for what leaves the box.
 * Where the forces are b = -grad Phi, it should also meet
 *
 *   sum of (rho' - rho) Phi  +  dt sum of b . (rho u + rho' u') / 2  =  0,
 *
 * with a prime after transport: the potential energy that it makes is the work that the kicks take.
 * The momentum is restored by force, and what the others miss goes into the ledger. */
#include "population/rescaled/account.h"

#include "base/memory.h"
#include "population/rescaled/sums.h"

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

static void queue_work(const kf_context *context, const kf_state *state, kf_rescaled *population,
                       const kf_coefficients *own, kf_work *work) {
    kf_sum sums[sizeof(kf_work) / sizeof(double)] = {0};
    for (size_t number = 0; number < context->grid->local_cells; number++) {
        if (kf_is_empty(&population->base, number)) {
            continue;
        }
        double sigma = kf_cell_sigma(state, population, number);
        double power = 0, squares = kf_square(kf_state_speed(state, sigma)) *
                                    kf_rescaled_xi_variance(population, number);
        for (int k = 0; k < context->grid->dim; k++) {
            double mean = kf_velocity_on_grid(context, state, k) +
                          kf_state_speed(state, kf_rescaled_mean(population, number, sigma, k));
            power += own->conservative[k][number] * mean;
            squares += mean * mean;
        }
        double terms[] = {own->potential[number], fabs(own->potential[number]), power, squares / 2,
                          kf_contraction(own, number)};
        for (size_t i = 0; i < KF_COUNT(sums); i++) {
            kf_sum_add(&sums[i], population->moments[number].density * terms[i]);
        }
    }
    kf_reduction_sums(context->reduction, KF_COUNT(sums), sums, (double *)work);
}

static bool has_work(const kf_context *context, const kf_account *account) {
    return account->evidence->own->potential && context->setup.transport;
}

void kf_account_open(const kf_context *context, const kf_state *state, kf_rescaled *population,
                     const kf_evidence *evidence) {
    const kf_coefficients *own = evidence->own;
    kf_account *account = population->account;
    const kf_grid *grid = context->grid;
    double fastest = own->fastest_rate + own->drag.most;
    *account = (kf_account){.evidence = evidence,
                            .fastest = fastest,
                            .log_omega = evidence->totals->top_log_omega + fastest * state->dt / 2};
    if (has_work(context, account)) {
        queue_work(context, state, population, own, &account->work[0]);
    }
    kf_sums_motion(grid, state, population, context->reduction, &account->before);
    kf_sums_f2(grid, population, account->log_omega, context->reduction, &account->f2_before);
    if (own->noise) {
        kf_sum heating = {0};
        for (size_t cell = 0; cell < grid->local_cells; cell++) {
            kf_sum_add(&heating,
                       2 * grid->dim * own->noise[cell] * population->moments[cell].density);
        }
        kf_reduction_sums(context->reduction, 1, &heating, &account->heating);
    }
}

void kf_account_note_remap(const kf_context *context, const kf_state *state,
                           kf_rescaled *population) {
    const kf_grid *grid = context->grid;
    bool passes = context->setup.has_inflow;
    for (int side = 0; side < 2 * grid->dim; side++) {
        passes |= grid->side[side / 2][side % 2] == KF_EXIT;
    }
    if (passes) {
        kf_rescaled_measure(population, grid, context->work);
        kf_sums_motion(grid, state, population, context->reduction, &population->account->remapped);
    }
}

/* The mass that has passed the sides, in either direction. */
static double traffic(const kf_account *account) {
    return account->outflow.net.mass + 2 * account->outflow.entered;
}

/* What should be left after transport. */
static kf_motion expected(const kf_account *account) {
    kf_motion motion = {account->before.mass - account->outflow.net.mass,
                        account->before.energy - account->outflow.net.energy,
                        {0}};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        motion.momentum[k] = account->before.momentum[k] - account->outflow.net.momentum[k];
    }
    return motion;
}

/* Each cell keeps its momentum unless it is nearly empty. A shift of all restores what such cells
 * lose. Returns its size. */
static double restore_momentum(const kf_grid *grid, const kf_account *account,
                               kf_rescaled *population) {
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

static scales find_scales(const kf_grid *grid, const kf_state *state, kf_selection parts) {
    kf_motion before = {0};
    scales scale = {.log_f2 = -INFINITY};
    double heating = 0, unit = kf_state_speed(state, 1);
    for (int p = parts.first; p < parts.end; p++) {
        const kf_account *account = kf_rescaled_at(state, p)->account;
        kf_motion part = expected(account);
        kf_motion_add(&before, &part);
        kf_motion_add(&scale.motion, &account->after);
        scale.log_f2 = kf_log_sum(scale.log_f2, kf_log_f2(&account->f2_before));
        heating += account->heating;
        const kf_smoothness *own = &account->evidence->smoothness;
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
                          const kf_motion *species, kf_ledger *ledger) {
    const kf_smoothness *smoothness = &account->evidence->smoothness;
    double energy = account->outflow.net.energy;
    for (int k = 0; k < grid->dim; k++) {
        /* What a wall takes is no outflow. */
        double mean = kf_grid_reflects(grid, k) ? 0 : kf_ratio(species->momentum[k], species->mass);
        energy += mean * (mean * account->outflow.net.mass - 2 * account->outflow.net.momentum[k]);
    }
    double log_energy = log(kf_max(energy, 0) * grid->volume) + 2 * kf_state_log_unit(state);
    double rate = kf_ratio(smoothness->edge_rate, smoothness->edge_energy);
    rate *= kf_clamp(kf_ratio(rate, account->fastest), KEPT_RATE, 1);
    ledger->log_lost_energy =
        kf_log_sum(ledger->log_lost_energy - 2 * rate * state->dt, log_energy);
    ledger->mass_lost += account->outflow.net.mass * grid->volume;
    for (int side = 0; side < 2 * grid->dim; side++) {
        ledger->crossed[side] += account->outflow.crossed[side] * grid->volume;
    }
}

static void judge_smoothness(const scales *scale, kf_ledger *ledger) {
    const kf_smoothness *own = &scale->smoothness;
    double rough = kf_ratio(own->rough_mass, scale->motion.mass);
    double past = ledger->past_roughness = kf_max(ledger->past_roughness * scale->memory, rough);
    rough = kf_max(rough, kf_ratio(own->rough_energy, own->energy));
    /* The scheme itself smooths a jump in cold data, and the error stays. */
    ledger->roughness = kf_max(sqrt(rough * kf_max(rough, past)),
                               FRINGE_WEIGHT * past * kf_ratio(own->fringe_energy, own->energy));
    ledger->tail_energy = kf_ratio(own->tail_energy, own->energy);
}

/* Heat that the scheme has made fades as the flock's velocities contract, and so does the memory of
 * how fast they were. */
static void balance_work(const kf_context *context, const kf_state *state,
                         const kf_account *account, kf_ledger *ledger) {
    const kf_work *before = &account->work[0], *after = &account->work[1];
    double mass = account->before.mass, gain = account->after.mass - mass;
    double fading = 2 * state->dt * kf_ratio(before->rate, mass), memory = exp(-fading);
    double error = after->potential - before->potential - gain * kf_ratio(before->potential, mass) +
                   state->dt * (before->power + after->power) / 2;
    error *= traffic(account) > LIGHT_OUTFLOW * mass ? 0 : 1 / (1 + fading / 2);
    ledger->work_error = memory * ledger->work_error + error;
    /* A kinetic energy near the round-off of the potential energy cannot be judged. */
    double energy = after->kinetic + 1e3 * context->work->round_off * after->size;
    ledger->peak_energy = kf_max(memory * ledger->peak_energy, energy);
}

/* The share of the flock, or of its energy, that an inflow has just brought. It holds no error. */
static double renewed(const kf_account *account, const scales *scale) {
    double entered = kf_ratio(account->outflow.entered, account->after.mass);
    double gain =
        kf_motion_inner_energy(&account->after) - kf_motion_inner_energy(&account->remapped);
    return entered > 0 ? kf_min(kf_max(entered, gain / scale->energy), 1) : 0;
}

static void balance(const kf_grid *grid, const kf_account *account, const scales *scale,
                    kf_rescaled *population) {
    kf_ledger *ledger = &population->base.ledger;
    const kf_motion *after = &account->after;
    kf_motion before = expected(account);
    double shift = restore_momentum(grid, account, population);
    ledger->shift_error +=
        shift * kf_ratio(after->mass, sqrt(scale->motion.mass) * sqrt(scale->energy));
    judge_smoothness(scale, ledger);
    ledger->energy_error *= scale->memory * (1 - renewed(account, scale));
    ledger->f2_error *= scale->memory;
    double log_f2 = kf_log_f2(&account->f2_before), change = kf_log_f2(&account->f2_after) - log_f2;
    if (traffic(account) > HEAVY_OUTFLOW * after->mass) {
        double made =
            kf_motion_inner_energy(&account->remapped) - kf_motion_inner_energy(&account->before);
        ledger->energy_error += account->remapped.mass > 0 ? made / scale->energy : 0;
        return;
    }
    ledger->f2_error +=
        isfinite(change) && !grid->has_solid ? exp(log_f2 - scale->log_f2) * change : 0;
    ledger->energy_error +=
        (kf_motion_inner_energy(after) - kf_motion_inner_energy(&before)) / scale->energy;
}

void kf_account_close(const kf_context *context, const kf_state *state, kf_rescaled *population) {
    kf_account *account = population->account;
    kf_sums_motion(context->grid, state, population, context->reduction, &account->after);
    kf_sums_f2(context->grid, population, account->log_omega, context->reduction,
               &account->f2_after);
    if (has_work(context, account)) {
        queue_work(context, state, population, account->evidence->own, &account->work[1]);
    }
}

void kf_account_settle(kf_population *self, const kf_stage *stage) {
    kf_rescaled *population = (kf_rescaled *)self;
    const kf_grid *grid = population->grid;
    const kf_state *state = stage->state;
    scales scale = find_scales(grid, state, kf_state_select(state, (int)self->species));
    count_outflow(grid, state, population->account, &scale.motion, &self->ledger);
    balance(grid, population->account, &scale, population);
    balance_work(stage->context, state, population->account, &self->ledger);
}
