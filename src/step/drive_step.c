/* A step of length h holds a drive c(t) at one value in each half. It is judged by the error that
 * this makes in the flock. In every occupied cell the drive is sampled along the step, for its
 *
 *   bend B = mean of |c - chord|   and its   slope S = |c(t + h) - c(t)|.
 *
 * Let the flock relax at the rate a, with z = a h. Its velocity, or under noise its variance, is
 * then off by
 *
 *   h (B (1 - e^-z) / z + S |(z - 1 + e^-z) / z^2 - (1 - e^(-z/2)) / z|),
 *
 * and a force misplaces it by h^2 (B / 2 + S / 6) (1 - e^-z) / z. Any other coefficient acts
 * on ln |v| as a force does on v. A change between two samples that
 * bisection cannot lessen is a switch, and the step ends on it.
 *
 * A pulse calls for thousands of samples, which is too many for each cell of a plane or a volume.
 * There a cell takes the fewest, and neighbours share the others out. Only if one of those departs
 * from the chord by much more than the fewest do, every cell takes them all. */
#include "step/drive_step.h"

#include "base/jump.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "terms/drive.h"

#include <stdlib.h>

/* No two samples are further apart than this share of the time of the next output. */
static const double SAMPLE_GAP = 0.99e-4;

enum { FEWEST_SAMPLES = 3, LOOKS_AHEAD = 3 };

/* So many cells along each axis share the samples. */
enum { SHARERS = 4 };

/* The samples while the box moves by a cell over a steady formula. */
static const double SAMPLES_IN_CELL = 2;

/* In gaps from the start of the step. It is no simple fraction, so that no wave can hide. */
static const double FIRST_SAMPLE = 0.382;

/* A cell counts with the square root of its density, and not at all below this share of the peak.
 */
static const double FAINT = 1e-9;

/* A step tries at most this many times the length of the last, since trials cost samples. */
static const double MOST_GROWTH = 4;

/* Sums over the cells, but for the last two. */
typedef struct {
    double weight, rate, bend, slope;
    double range;  /* how far the drive goes from its present value, in and soon after the step */
    double sooner; /* the greatest -t of a switch */
    double hidden; /* 1 if the fewest samples miss something */
} survey;

/* One cell over one trial step. */
typedef struct {
    const kf_drive *drive;
    const kf_state *state;
    kf_event at;
    bool averaged, thorough;
    double from, to, ahead, gap;
} course;

static kf_drive_sample sample_at(const course *cell, double time) {
    kf_event then = kf_drive_follow(cell->drive, cell->state, cell->at, time);
    return kf_drive_at(cell->drive, &then, cell->averaged);
}

/* From b to the point that lies this share of the way from a to c. */
static double departure(const kf_drive_sample *b, const kf_drive_sample *a,
                        const kf_drive_sample *c, double share) {
    double sum = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        sum += fabs(b->value[k] - a->value[k] - share * (c->value[k] - a->value[k]));
    }
    return kf_max(0, sum - b->round_off - kf_max(a->round_off, c->round_off));
}

static double distance(const kf_drive_sample *a, const kf_drive_sample *b) {
    return !a->faulty != !b->faulty ? DBL_MAX : departure(b, a, a, 0);
}

static double change_between(void *cell, double from, double to) {
    kf_drive_sample first = sample_at(cell, from), last = sample_at(cell, to);
    return distance(&first, &last);
}

/* A front that sweeps over the cells is no switch: it reaches each place at its own time. */
static bool is_switch(const course *cell, double from, double to) {
    const kf_grid *grid = cell->drive->context->grid;
    course beside = *cell;
    double jump = change_between(&beside, from, to);
    bool shared = jump == DBL_MAX || !cell->drive->uses_place;
    for (int side = -1; side <= 1 && !shared; side += 2) {
        for (int k = 0; k < grid->dim; k++) {
            beside.at.x[k] = cell->at.x[k] + side * grid->spacing[k] / (100 + 41.4 * k);
        }
        shared = change_between(&beside, from, to) > jump / 2;
    }
    return shared;
}

/* How many samples the step calls for. */
static int count_samples(const course *cell) {
    const kf_grid *grid = cell->drive->context->grid;
    double length = cell->to - cell->from, count = length / cell->gap, crossed = 0;
    for (int k = 0; k < grid->dim; k++) {
        crossed += fabs(cell->state->drift[k]) * length / kf_grid_crossing(grid, k);
    }
    count = cell->drive->uses_time ? count : kf_min(count, SAMPLES_IN_CELL * crossed);
    return (int)kf_max(ceil(count), FEWEST_SAMPLES);
}

/* Whether one of this cell's share of `count` samples departs from the chord by more than `most`.
 */
static bool hides_more(const course *cell, const kf_drive_sample *first,
                       const kf_drive_sample *last, int count, double most) {
    const kf_grid *grid = cell->drive->context->grid;
    int place = 0, sharers = 1;
    for (int k = 0; k < grid->dim; k++) {
        place += (grid->corner[k] + cell->at.index[k]) % SHARERS * sharers;
        sharers *= kf_grid_varies(grid, k) ? SHARERS : 1;
    }
    for (int i = place; i < count; i += sharers) {
        double share = (i + FIRST_SAMPLE) / count;
        kf_drive_sample now = sample_at(cell, cell->from + share * (cell->to - cell->from));
        if (now.faulty || departure(&now, first, last, share) > most) {
            return true;
        }
    }
    return false;
}

static survey survey_cell(course cell) {
    kf_drive_sample first = sample_at(&cell, cell.from), last = sample_at(&cell, cell.to);
    kf_drive_sample before = first;
    kf_drive_admit(cell.drive, &cell.at, &first);
    survey found = {.slope = distance(&first, &last), .sooner = -INFINITY};
    double length = cell.to - cell.from, most = 0, earlier = cell.from, from = 0, to = 0;
    const kf_drive *drive = cell.drive;
    bool shared =
        !cell.thorough && drive->uses_time && drive->uses_place && drive->context->grid->dim > 1;
    int all = count_samples(&cell), count = shared ? FEWEST_SAMPLES : all;
    for (int i = 0; i <= count && !before.faulty; i++) {
        double share = kf_min((i + FIRST_SAMPLE) / count, 1);
        double time = i < count ? cell.from + share * length : cell.to;
        kf_drive_sample now = i < count ? sample_at(&cell, time) : last;
        if (distance(&before, &now) > most) {
            most = distance(&before, &now), from = earlier, to = time;
        }
        found.bend += departure(&now, &first, &last, share) / count;
        found.range = kf_max(found.range, departure(&now, &first, &first, 0));
        before = now, earlier = time;
    }
    found.hidden = count < all && hides_more(&cell, &first, &last, all, count * found.bend);
    if (!cell.averaged && most > 0 && kf_find_jump(change_between, &cell, &from, &to)) {
        if (is_switch(&cell, from, to)) {
            return (survey){.sooner = -to, .hidden = count < all};
        }
        cell.averaged = true;
        return survey_cell(cell);
    }
    for (int i = 1; i <= LOOKS_AHEAD; i++) {
        kf_drive_sample soon =
            sample_at(&cell, cell.from + cell.ahead * sqrt(1.0 * i / LOOKS_AHEAD));
        found.range = kf_max(found.range, soon.faulty ? 0 : distance(&first, &soon));
    }
    return found;
}

static void queue_survey(course cell, survey *total) {
    const kf_drive *drive = cell.drive;
    const kf_context *context = drive->context;
    const kf_coefficients *own = drive->own;
    kf_sum sums[sizeof(survey) / sizeof(double) - 2] = {0};
    survey each = {0};
    bool surveyed = false;
    *total = (survey){.sooner = -INFINITY};
    for (size_t number = 0; number < context->grid->local_cells; number++) {
        if (!(own->density[number] > FAINT * own->peak_density)) {
            continue;
        }
        if (!surveyed || drive->uses_place || drive->uses_flock) {
            cell.at = kf_drive_event(drive, cell.state, number, cell.state->time);
            each = survey_cell(cell);
            surveyed = true;
        }
        double weight = sqrt(own->density[number]);
        double terms[] = {1, kf_contraction(own, number), each.bend, each.slope, each.range};
        for (size_t i = 0; i < KF_COUNT(sums); i++) {
            kf_sum_add(&sums[i], weight * terms[i]);
        }
        total->sooner = kf_max(total->sooner, each.sooner);
        total->hidden = kf_max(total->hidden, each.hidden);
    }
    kf_reduction_sums(context->reduction, KF_COUNT(sums), sums, (double *)total);
    kf_reduction_maxima(context->reduction, 2, &total->sooner);
}

/* (1 - e^-z) / z: what is left of a steady push by the end of the step. */
static double kept(double z) {
    return z > 0 ? -expm1(-z) / z : 1;
}

/* The error in a quantity of this size, over that allowed. A wave may turn by the step's angle.
 * Where the flock forgets within a step, errors do not add up, and each may be larger. */
static double excess_in(const kf_setup *setup, const survey *mean, double size, double rate,
                        double dt) {
    double z = rate * dt, angle = setup->angle;
    double lag = z > 1e-3 ? fabs((1 - kept(z)) / z - kept(z / 2) / 2) : z / 24;
    double allowed = angle * angle / 12 * (angle + z * kept(z));
    return kf_ratio(dt * (mean->bend * kept(z) + mean->slope * lag),
                    allowed * (size + dt * kept(z) * mean->range));
}

static double find_excess(const kf_drive *drive, const survey *sum, const kf_speeds *speeds,
                          const kf_leeway *leeway, double dt) {
    const kf_setup *setup = &drive->context->setup;
    const kf_grid *grid = drive->context->grid;
    survey mean = {1,
                   kf_ratio(sum->rate, sum->weight),
                   kf_ratio(sum->bend, sum->weight),
                   kf_ratio(sum->slope, sum->weight),
                   kf_ratio(sum->range, sum->weight),
                   0,
                   0};
    if (drive->kind == KF_DRIVE_NOISE) {
        return excess_in(setup, &mean, kf_square(speeds->spread) / (2 * grid->dim), 2 * mean.rate,
                         dt);
    }
    /* Drag alone undoes a push that all feel alike. Alignment undoes the rest too. */
    double drag = drive->own->drag.uniform, speed = hypot(speeds->spread, speeds->mean), box = 0;
    bool coefficient = drive->kind == KF_DRIVE_COEFFICIENT;
    double excess = excess_in(setup, &mean, coefficient ? 1 / drive->gain : speed, drag, dt);
    if (coefficient || drive->uses_place || setup->species_count > 1 ||
        kf_grid_has(grid, KF_WALL) || grid->has_solid || setup->has_inflow) {
        double size = coefficient ? 1 / drive->gain : speeds->spread;
        excess = kf_max(excess_in(setup, &mean, size, drag, dt),
                        excess_in(setup, &mean, size, mean.rate, dt));
    }
    for (int k = 0; k < grid->dim; k++) {
        box = kf_max(box, kf_grid_varies(grid, k) ? leeway->length[k] : 0);
    }
    double misplaced = dt * dt * kept(drag * dt) * (mean.bend / 2 + mean.slope / 6) / box;
    misplaced *= coefficient ? drive->gain * speed : 1;
    bool placed = setup->transport && setup->fixed_step == 0 && box > 0;
    return placed ? kf_max(excess, misplaced / leeway->share) : excess;
}

/* Collective. Judges a step, and lowers `switches` to the time of a switch within it. */
static kf_status judge(const kf_terms *terms, course cell, const kf_speeds *speeds, survey *sums,
                       kf_drive_step *step, double *switches, kf_error *error) {
    const kf_drive *drive = kf_terms_drives(terms);
    int count = 0;
    kf_reduction *reduction = drive->context->reduction;
    for (cell.drive = drive; cell.drive; cell.drive = cell.drive->next) {
        queue_survey(cell, &sums[count++]);
    }
    KF_TRY(kf_reduce(reduction, error));
    for (int n = 0; n < count; n++) {
        if (sums[n].hidden > 0) {
            cell.thorough = true;
            return judge(terms, cell, speeds, sums, step, switches, error);
        }
    }
    step->excess = 0;
    for (int n = 0; n < count; n++, drive = drive->next) {
        double excess =
            find_excess(drive, &sums[n], &speeds[drive->own - kf_terms_coefficients(terms)],
                        step->leeway, step->dt);
        step->where = excess > kf_max(step->excess, 1) ? drive->formulas->where : step->where;
        step->excess = kf_max(step->excess, excess);
        *switches = kf_min(*switches, -sums[n].sooner);
    }
    return KF_OK;
}

kf_status kf_drive_step_find(const kf_terms *terms, const kf_state *state, const kf_speeds *speeds,
                             double longest, bool fixed, kf_drive_step *step, kf_error *error) {
    size_t count = 0;
    for (const kf_drive *drive = kf_terms_drives(terms); drive; drive = drive->next) {
        count++;
    }
    if (count == 0) {
        return KF_OK;
    }
    course cell = {.state = state, .from = kf_just_after(state->time)};
    cell.gap = SAMPLE_GAP * (state->time + longest);
    /* Errors are small or not beside what is about to happen. So a faint tail costs few steps. */
    cell.ahead = kf_max(kf_min(kf_max(step->dt, state->time / 8), longest), cell.gap);
    if (!fixed && state->dt > 0) {
        step->dt = kf_min(step->dt, kf_max(MOST_GROWTH * state->dt, 32 * cell.gap));
    }
    survey *sums = NULL;
    KF_NEW(sums, count);
    kf_status status = KF_OK;
    while (status == KF_OK && (cell.to = kf_just_before(state->time + step->dt)) > cell.from) {
        double switches = INFINITY;
        status = judge(terms, cell, speeds, sums, step, &switches, error);
        if (isfinite(switches)) {
            *step = (kf_drive_step){.leeway = step->leeway, .dt = switches - state->time};
        } else if (fixed || !(step->excess > 1)) {
            break;
        } else {
            step->dt *= kf_max(0.9 / cbrt(step->excess), 0.1);
        }
    }
    free(sums);
    return status;
}
