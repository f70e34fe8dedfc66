#include "scheme/account.h"

#include "base/numbers.h"

/* What a heavier outflow takes with it in a step is not known well enough to tell from an error. */
static const double HEAVY_OUTFLOW = 1e-5;

/* The energy of a settled flock may all be in tails too faint to be judged. It counts as at least
 * this share of its mass, spread over the whole range of velocity. */
static const double FAINT_ENERGY = 1e-10;

static kf_status measure(const kf_context *context, const kf_state *state, bool closing,
                         kf_account *accounts, kf_error *error) {
    for (int p = 0; p < state->count; p++) {
        kf_totals_motion(context->grid, state, &state->populations[p], context->reduction,
                         closing ? &accounts[p].after : &accounts[p].before);
        kf_totals_top_log_omega(context->grid, &state->populations[p], context->reduction,
                                &accounts[p].f2.log_omega);
    }
    KF_TRY(kf_reduce(context->reduction, error));
    for (int p = 0; p < state->count; p++) {
        kf_totals_f2(context->grid, &state->populations[p], context->reduction, &accounts[p].f2);
    }
    return kf_reduce(context->reduction, error);
}

kf_status kf_account_open(const kf_context *context, const kf_state *state, kf_account *accounts,
                          kf_error *error) {
    KF_TRY(measure(context, state, false, accounts, error));
    for (int p = 0; p < state->count; p++) {
        accounts[p].left = (kf_motion){0};
        accounts[p].log_f2 =
            kf_totals_log_f2(context->grid, &state->populations[p], &accounts[p].f2);
    }
    return KF_OK;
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

/* The scales that the errors of a species are measured by. */
typedef struct {
    double mass, energy, log_f2;
} scales;

static scales find_scales(const kf_grid *grid, const kf_state *state, kf_selection parts,
                          const kf_account *accounts) {
    kf_motion before = {0}, after = {0};
    scales scale = {.log_f2 = -INFINITY};
    for (int p = parts.first; p < parts.end; p++) {
        kf_motion part = expected(&accounts[p]);
        kf_motion_add(&before, &part);
        kf_motion_add(&after, &accounts[p].after);
        scale.log_f2 = kf_log_sum(scale.log_f2, accounts[p].log_f2);
    }
    scale.mass = after.mass;
    scale.energy = state->count == 1
                       ? kf_max(before.energy, after.energy)
                       : kf_max(kf_motion_inner_energy(&before), kf_motion_inner_energy(&after));
    for (int k = 0; k < grid->dim; k++) {
        double range = (state->highest[k] - state->lowest[k]) / kf_state_speed(state, 1);
        scale.energy += FAINT_ENERGY * after.mass * range * range;
    }
    scale.energy += 1e-300;
    return scale;
}

static void balance(const kf_grid *grid, const kf_account *account, const scales *scale,
                    kf_population *population, bool alone) {
    const kf_motion *after = &account->after;
    kf_motion before = expected(account);
    double shift = restore_momentum(grid, account, population);
    population->mass_lost += account->left.mass * grid->volume;
    population->shift_error +=
        shift * kf_ratio(after->mass, sqrt(scale->mass) * sqrt(scale->energy));
    if (account->before.mass - after->mass > HEAVY_OUTFLOW * after->mass ||
        !isfinite(account->log_f2) || !(account->f2.sum > 0)) {
        return;
    }
    double log_f2 = kf_totals_log_f2(grid, population, &account->f2);
    population->f2_error += exp(account->log_f2 - scale->log_f2) * (log_f2 - account->log_f2);
    double gain = alone ? after->energy - before.energy
                        : kf_motion_inner_energy(after) - kf_motion_inner_energy(&before);
    population->energy_error += gain / scale->energy;
}

kf_status kf_account_close(const kf_context *context, kf_state *state, kf_account *accounts,
                           kf_error *error) {
    KF_TRY(measure(context, state, true, accounts, error));
    for (int s = 0; s < context->deck->species_count; s++) {
        kf_selection parts = kf_state_select(state, s);
        scales scale = find_scales(context->grid, state, parts, accounts);
        for (int p = parts.first; p < parts.end; p++) {
            balance(context->grid, &accounts[p], &scale, &state->populations[p], state->count == 1);
        }
    }
    return KF_OK;
}
