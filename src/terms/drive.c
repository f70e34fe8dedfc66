/* The first kick of a step from t to t + h takes a drive c at t. The second takes
 *
 *   c(t + h) + 4/3 (c(t + h/2) - (c(t) + c(t + h)) / 2),
 *
 * so that the two together give the impulse by Simpson's rule. Errors in the momentum then do not
 * pile up over the periods of a wave.
 *
 * Where a force E jumps within a cell, the cell gains the momentum
 *
 *   mean of rho E  =  rho_i (mean of E)  +  (rho_{i+1} - rho_{i-1}) / 2 (mean of s E),
 *
 * with s the distance from its centre, in cells. The second part is left to the two neighbours, as
 * a force on their own density. */
#include "terms/drive.h"

#include "base/numbers.h"

/* Of a formula's value, as a share of it. */
static const double ROUND_OFF = 64 * DBL_EPSILON;

/* V has a kink where what a parabola misses is this share of its bend over a cell. */
static const double KINK = 0.1;

static int formula_count(const kf_drive *drive) {
    return drive->kind == KF_DRIVE_FIELD ? drive->context->grid->dim : 1;
}

static size_t value_count(const kf_drive *drive) {
    size_t cells = drive->context->grid->local_cells;
    return drive->uses_place || drive->uses_flock ? cells : 1;
}

static bool moves_along(const kf_context *context, int axis) {
    return context->setup.moving && context->setup.transport &&
           context->grid->boundary[axis] != KF_WALL;
}

kf_status kf_drive_open(kf_drive *drive, const kf_instance *term, kf_drive_kind kind,
                        const kf_formula *given, kf_pool *pool, kf_error *error) {
    const kf_grid *grid = term->context->grid;
    *drive = (kf_drive){.context = term->context, .own = term->own, .kind = kind};
    for (int i = 0; i < formula_count(drive); i++) {
        kf_term_formula *formula = &drive->formulas[i];
        KF_TRY(kf_term_formula_keep(formula, &given[i], grid->dim, pool, error));
        drive->uses_place |= formula->uses_place;
        drive->uses_flock |= formula->uses_density || formula->uses_rate;
        drive->uses_time |= formula->uses_time;
        for (int k = 0; k < grid->dim; k++) {
            drive->varies |=
                formula->uses_time || (formula->uses_axis[k] && moves_along(term->context, k));
        }
    }
    if (drive->varies) {
        drive->next = *term->drives;
        *term->drives = drive;
    }
    if ((drive->uses_place || drive->uses_flock) &&
        (kind == KF_DRIVE_FIELD || kind == KF_DRIVE_COEFFICIENT)) {
        KF_POOL_BULK(pool, drive->slopes, value_count(drive));
    }
    KF_POOL_BULK(pool, drive->values, value_count(drive));
    KF_POOL_BULK(pool, drive->tilted, value_count(drive));
    KF_POOL_BULK(pool, drive->samples,
                 drive->uses_place && kind != KF_DRIVE_POTENTIAL ? KF_MAX_SAMPLES : 0);
    return KF_OK;
}

kf_event kf_drive_event(const kf_drive *drive, const kf_state *state, size_t cell, double time) {
    const kf_context *context = drive->context;
    kf_event at = drive->uses_place || drive->uses_flock
                      ? kf_event_at(context->grid, state, cell, time)
                      : (kf_event){.time = time};
    if (drive->uses_flock) {
        at.density =
            kf_ratio(kf_max(drive->own->crowd[cell], 0), kf_solid_capacity(context->solid, cell));
        at.rate = drive->own->rate[cell];
    }
    return at;
}

kf_event kf_drive_follow(const kf_drive *drive, const kf_state *state, kf_event at, double time) {
    const kf_grid *grid = drive->context->grid;
    for (int k = 0; drive->uses_place && k < grid->dim; k++) {
        if (moves_along(drive->context, k)) {
            at.x[k] = kf_event_wrap(grid, k, at.x[k] + state->drift[k] * (time - at.time));
        }
    }
    at.time = time;
    return at;
}

static void set(kf_drive_sample *sample, int component, const kf_term_formula *formula,
                double value, double size) {
    if (kf_term_formula_allows(formula, value)) {
        sample->value[component] = value;
        sample->round_off = kf_max(sample->round_off, ROUND_OFF * fabs(size));
    } else {
        sample->faulty = formula;
        sample->fault = value;
    }
}

/* To fourth order where V is smooth. At a kink it is the mean over the cell, so that the work done
 * in crossing it is right. V may be singular on the cell's faces. */
static void differentiate(const kf_drive *drive, const kf_event *at, int axis, bool averaged,
                          kf_drive_sample *sample) {
    const kf_term_formula *potential = drive->formulas;
    double width = drive->context->grid->spacing[axis], rise[2] = {NAN, NAN}, sum[2] = {0};
    for (int i = 0; i <= averaged; i++) {
        double below = kf_term_formula_beside(potential, *at, axis, -(i + 1) * width / 4);
        double above = kf_term_formula_beside(potential, *at, axis, (i + 1) * width / 4);
        rise[i] = (above - below) * (2 - i), sum[i] = above + below;
    }
    double chosen = rise[0];
    if (isfinite(rise[0] + rise[1])) {
        double middle = 2 * kf_term_formula_value(potential, at);
        double inner = sum[0] - middle, outer = sum[1] - middle;
        bool kinked = fabs(outer - 4 * inner) + fabs(rise[1] - rise[0]) >
                      KINK * (fabs(outer) + KINK * fabs(rise[1])) + ROUND_OFF * fabs(middle);
        chosen = kinked ? rise[1] : (4 * rise[0] - rise[1]) / 3;
        sample->tilt[axis][axis] = kinked ? (2 * inner - 3 * outer) / (8 * width) : 0;
    }
    set(sample, axis, potential, -chosen / width, 2 * sum[0] / width);
}

kf_drive_sample kf_drive_at(const kf_drive *drive, const kf_event *at, bool averaged) {
    kf_drive_sample sample = {0};
    if (drive->kind == KF_DRIVE_POTENTIAL) {
        for (int k = 0; k < drive->formulas->dim; k++) {
            if (drive->formulas->uses_axis[k]) {
                differentiate(drive, at, k, averaged, &sample);
            }
        }
        return sample;
    }
    for (int i = 0; i < formula_count(drive); i++) {
        const kf_term_formula *formula = &drive->formulas[i];
        double value = averaged && formula->uses_place
                           ? kf_term_formula_mean(formula, drive->context->grid, at, drive->samples,
                                                  sample.tilt[i])
                           : kf_term_formula_value(formula, at);
        set(&sample, i, formula, value, value);
    }
    return sample;
}

bool kf_drive_admit(const kf_drive *drive, const kf_event *at, const kf_drive_sample *sample) {
    if (sample->faulty) {
        kf_term_formula_admit(sample->faulty, at, sample->fault, drive->context->reduction);
    }
    return !sample->faulty;
}

static bool is_tilted(const kf_drive_sample *sample) {
    bool tilted = false;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        tilted |= sample->tilt[k][0] != 0 || sample->tilt[k][1] != 0 || sample->tilt[k][2] != 0;
    }
    return tilted;
}

static kf_drive_sample admitted(const kf_drive *drive, const kf_state *state, const kf_event *at,
                                double time, bool averaged) {
    kf_event then = kf_drive_follow(drive, state, *at, time);
    kf_drive_sample sample = kf_drive_at(drive, &then, averaged);
    kf_drive_admit(drive, &then, &sample);
    return sample;
}

/* A run may end where a formula ceases to be sound. Only a further step must then fail. */
static kf_drive_sample opening(const kf_drive *drive, const kf_state *state, const kf_event *at) {
    kf_event after = kf_drive_follow(drive, state, *at, kf_just_after(at->time));
    kf_drive_sample sample = kf_drive_at(drive, &after, true);
    return sample.faulty ? admitted(drive, state, at, kf_just_before(at->time), true) : sample;
}

static kf_drive_sample closing(const kf_drive *drive, const kf_state *state, const kf_event *at,
                               double began) {
    double from = kf_just_after(began), to = kf_max(kf_just_before(at->time), from);
    kf_drive_sample last = admitted(drive, state, at, to, true);
    bool averaged = drive->kind == KF_DRIVE_POTENTIAL || is_tilted(&last);
    kf_drive_sample first = admitted(drive, state, at, from, averaged);
    kf_drive_sample middle = admitted(drive, state, at, (from + to) / 2, averaged);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        double *value = &last.value[k];
        double least = drive->formulas->sign == KF_POSITIVE ? *value / 2 : 0;
        *value += 2.0 / 3 * ((middle.value[k] - first.value[k]) + (middle.value[k] - *value));
        *value = drive->formulas->sign == KF_ANY_SIGN ? *value : kf_max(*value, least);
    }
    return last;
}

static kf_drive_sample for_kick(const kf_drive *drive, const kf_state *state, const kf_event *at,
                                double began) {
    return !drive->varies      ? admitted(drive, state, at, at->time, true)
           : began == at->time ? opening(drive, state, at)
                               : closing(drive, state, at, began);
}

/* Adds what the neighbour on one side (-1 or 1) leaves to a cell. At an edge it is the cell's own
 * mirror image. */
static void add_neighbour(kf_drive *drive, const kf_state *state, kf_times times, size_t cell,
                          int axis, int side) {
    const kf_grid *grid = drive->context->grid;
    int index[KF_MAX_DIM], cells = grid->cells[axis];
    kf_grid_locate(grid, cell, index);
    int next = index[axis] + side, place = next - grid->start[axis];
    bool mirrored = !kf_grid_is_periodic(grid, axis) && (next < 0 || next == cells);
    if (place >= 0 && place < grid->owned[axis] &&
        !drive->tilted[cell + side * kf_grid_stride(grid, axis)]) {
        return;
    }
    index[axis] = mirrored ? index[axis] : (next + cells) % cells;
    kf_event at = kf_event_of(grid, state, index, times.now);
    kf_drive_sample sample = for_kick(drive, state, &at, times.began);
    for (int k = 0; k < grid->dim; k++) {
        drive->values[cell][k] += (mirrored ? side : -side) * sample.tilt[k][axis] / 2;
    }
}

/* The sum of |c(x + dx / 2) - c(x - dx / 2)| / dx over the axes and the formulas. The ripples that
 * the density may have need only stay stable, so it changes by the square of the step's angle. */
static double find_slope(const kf_drive *drive, const kf_event *at) {
    const kf_grid *grid = drive->context->grid;
    double sum = 0;
    for (const kf_term_formula *each = drive->formulas;
         each < drive->formulas + formula_count(drive); each++) {
        kf_event denser = *at;
        denser.density *= 1 + kf_square(drive->context->setup.angle);
        double ripple =
            each->uses_density
                ? fabs(kf_term_formula_value(each, &denser) - kf_term_formula_value(each, at))
                : 0;
        for (int k = 0; k < grid->dim; k++) {
            double half = grid->spacing[k] / 2, rise = ripple;
            if (each->uses_axis[k]) {
                rise += fabs(kf_term_formula_beside(each, *at, k, half) -
                             kf_term_formula_beside(each, *at, k, -half));
            }
            sum += isfinite(rise) ? rise / grid->spacing[k] : 0;
        }
    }
    return sum;
}

bool kf_drive_update(kf_drive *drive, const kf_state *state, kf_times times) {
    if (drive->known && !drive->varies && !drive->uses_flock) {
        return false;
    }
    for (size_t cell = 0; cell < value_count(drive); cell++) {
        kf_event at = kf_drive_event(drive, state, cell, times.now);
        kf_drive_sample sample = for_kick(drive, state, &at, times.began);
        drive->tilted[cell] = is_tilted(&sample);
        if (drive->slopes && times.began == times.now) {
            at.time = kf_just_after(at.time);
            drive->slopes[cell] = find_slope(drive, &at);
        }
        for (int k = 0; k < KF_MAX_DIM; k++) {
            /* Adding 0 clears the sign of a zero, as a neighbour on another rank would. */
            drive->values[cell][k] = sample.value[k] + 0.0;
        }
    }
    /* A coefficient is left at its mean, which keeps its sign. */
    bool force = drive->kind == KF_DRIVE_FIELD || drive->kind == KF_DRIVE_POTENTIAL;
    for (size_t cell = 0; drive->uses_place && force && cell < value_count(drive); cell++) {
        for (int k = 0; k < drive->context->grid->dim; k++) {
            add_neighbour(drive, state, times, cell, k, -1);
            add_neighbour(drive, state, times, cell, k, 1);
        }
    }
    return drive->known = true;
}

kf_status kf_coefficient_open(kf_coefficient *coefficient, kf_drive *drive, const kf_instance *term,
                              const kf_formula *given, kf_pool *pool, kf_error *error) {
    if (!given->varies) {
        *coefficient = (kf_coefficient){NULL, given->constant, fabs(given->constant)};
        return KF_OK;
    }
    KF_TRY(kf_drive_open(drive, term, KF_DRIVE_COEFFICIENT, given, pool, error));
    drive->gain = 1;
    if (drive->uses_place || drive->uses_flock) {
        KF_POOL_BULK(pool, coefficient->cells, value_count(drive));
    }
    return KF_OK;
}

void kf_coefficient_update(kf_coefficient *coefficient, kf_drive *drive, const kf_state *state,
                           kf_times times) {
    if (!drive->context || !kf_drive_update(drive, state, times)) {
        return;
    }
    double *values = coefficient->cells ? coefficient->cells : &coefficient->uniform;
    coefficient->most = 0;
    for (size_t cell = 0; cell < value_count(drive); cell++) {
        values[cell] = drive->values[cell][0];
        coefficient->most = kf_max(coefficient->most, fabs(values[cell]));
    }
    if (coefficient->cells) {
        kf_reduction_maxima(drive->context->reduction, 1, &coefficient->most);
    }
}
