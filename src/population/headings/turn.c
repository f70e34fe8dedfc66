/* Within a cell, f_t + (a f)_theta = D f_theta_theta, with a = F . e_perp + Omega. The two parts
 * are split: noise comes last before transport, and first after it. Over a time h, with z = h a',
 * a heading should move by h a (1 + z / 2 + z^2 / 6) + h^2 D a'' / 2, and gain the variance
 * 2 D h (1 + z + 2 z^2 / 3). What the split lacks of those goes into its deposit.
 *
 * F is held as it is at the start of the step before transport, and as it will be at the end after
 * it, which together are of second order. With J and Q the sums of f e and f e e, the means at the
 * end are predicted from
 *
 *   J' = (rho - Q) F + Omega J_perp - D J.
 *
 * Nothing turns an ordered flock back from an error in its heading. So the pull of alignment is not
 * held still meanwhile, but turns at Omega, as it does in a uniform flock. */
#include "base/events.h"
#include "population/headings/headings.h"

/* In nodes squared. A wider Gaussian is sampled, out to so many standard deviations. */
static const double SAMPLED = 1.4, REACH = 5.5;

/* Steps follow the cells that matter. In a faint one, F turns a heading by no more than this. */
static const double MOST_TURN = 2 * M_PI;

/* A negative lobe lies about so many headings from the peak that has made it. */
static const double LOBE_DISTANCE = 2;

static double noise_at(const kf_coefficients *own, size_t cell) {
    return own->noise ? own->noise[cell] : 0;
}

/* By a small angle. */
static inline void rotate(double v[2], double angle) {
    double x = v[0], cosine = 1 - angle * angle / 2, sine = angle * (1 - angle * angle * (1.0 / 6));
    v[0] = cosine * x - sine * v[1];
    v[1] = cosine * v[1] + sine * x;
}

/* F, some time after that of the coefficients. */
static inline void find_force(const kf_coefficients *own, size_t cell, double later,
                              double force[2]) {
    force[0] = force[1] = 0;
    if (own->pull[0]) {
        force[0] = own->pull[0][cell], force[1] = own->pull[1][cell];
        rotate(force, kf_clamp(later * kf_coefficient_at(&own->turning, cell), -1, 1));
    }
    for (int k = 0; own->push[0] && k < 2; k++) {
        force[k] += own->push[k][cell];
    }
}

/* The splitting errs by (rate dt)^2 / 6 under F, and by a half and a quarter of that under D and
 * Omega. A faint cell may err more, as the root of its density. */
double kf_headings_frequency(const kf_headings *self, const kf_coefficients *own) {
    double most = 0, per_typical = kf_ratio(1, self->base.typical_density);
    for (size_t cell = 0; cell < self->work->context->grid->local_cells; cell++) {
        double squares = kf_square(kf_headings_force(own, 0, cell)) +
                         kf_square(kf_headings_force(own, 1, cell)) +
                         kf_square(noise_at(own, cell)) / 2 +
                         kf_square(kf_coefficient_at(&own->turning, cell)) / 4;
        double share = kf_clamp(self->base.density[cell] * per_typical, KF_FAINT, 1);
        most = kf_max(most, squares * squares * share);
    }
    return sqrt(sqrt(most));
}

/* A narrow Gaussian is matched up to its sixth moment. A wide one is wound round the circle. */
static int weigh_noise(double variance, int count, double *weights) {
    if (variance < SAMPLED) {
        double second = variance * (3 * variance - 1) / 24;
        weights[3] = variance * (4 + 15 * variance * (variance - 1)) / 720;
        weights[2] = second - 6 * weights[3];
        weights[1] = variance / 2 - 4 * second + 15 * weights[3];
        weights[0] = 1 - 2 * (weights[1] + weights[2] + weights[3]);
        return KF_REACH;
    }
    variance = kf_min(variance, kf_square(2 * count));
    int far = (int)(REACH * sqrt(variance)) + 1, reach = PetscMin(far, count / 2);
    double ratio = exp(-0.5 / variance), growth = ratio * ratio, weight = 1, sum = 1;
    memset(weights, 0, (size_t)(reach + 1) * sizeof *weights);
    weights[0] = 1;
    for (int j = 1; j <= far; j++, ratio *= growth) {
        int distance = PetscMin(j % count, count - j % count);
        weight *= ratio;
        weights[distance] += distance > 0 ? weight : 2 * weight;
        sum += 2 * weight;
    }
    for (int j = 0; j <= reach; j++) {
        weights[j] /= sum;
    }
    return reach;
}

static void plan_hops(const kf_coefficients *own, size_t cell, double span, double per_spacing,
                      bool noise_first, kf_turn *by) {
    double force[2], order = noise_first ? -1 : 1, spreading = span * noise_at(own, cell);
    find_force(own, cell, order * span / 2, force);
    double angle = span * sqrt(force[0] * force[0] + force[1] * force[1]);
    double spin = kf_coefficient_at(&own->turning, cell), path = span * per_spacing;
    /* The corrections are series, which a long span would take too far. */
    double mended = angle + spreading < 0.5 ? spreading : 0, x = order * mended;
    /* About 1 - x / 2. It makes the response of a disordered flock exact, and so the onset. */
    double factor = (1 + x * (0.5 + x * (1.0 / 6 + x * (1.0 / 24)))) / (1 + x);
    double farthest = (factor * angle + span * fabs(spin)) * per_spacing;
    by->hops = farthest > 0;
    if (farthest > KF_NEAR) {
        double allowed = kf_min(farthest, MOST_TURN * per_spacing);
        by->hops = (int)ceil(allowed / KF_NEAR);
        path *= allowed / farthest / by->hops;
    }
    by->cosine = factor * path * force[1], by->sine = -factor * path * force[0];
    by->spin = path * spin;
    double variance = 2 * mended * by->hops * per_spacing * per_spacing;
    by->variance[0] = order * variance;
    by->variance[1] = (order - 1.0 / 3) * by->hops * variance;
}

/* What a turn has added to a cell, to clear its negative values, is taken from all the others. */
static void take_back(const kf_headings *self, size_t cell, double added) {
    double *f = self->f.blocks[cell], kept = 1 / (1 + added / self->base.density[cell]);
    for (int j = 0; kept < 1 && j < self->work->circle.count; j++) {
        f[j] *= kept;
    }
}

/* Takes the next few cells that hold mass and have the same noise. Returns the cell after them. */
static size_t take_cells(const kf_headings *self, const kf_coefficients *own, size_t cell,
                         size_t cells[KF_TURNS], int *count) {
    for (*count = 0; cell < self->f.cells && *count < KF_TURNS; cell++) {
        if (kf_is_vacuum(&self->base, cell)) {
            continue;
        }
        if (*count > 0 && noise_at(own, cell) != noise_at(own, cells[0])) {
            break;
        }
        cells[(*count)++] = cell;
    }
    return cell;
}

static void turn_all(kf_headings *self, const kf_coefficients *own, double span, bool first) {
    const kf_headings_work *work = self->work;
    const kf_grid *grid = work->context->grid;
    double spacing = work->circle.spacing, weighed = -1;
    /* Transport will measure them anyway. */
    bool measured = !first || !work->context->setup.transport || kf_grid_varying_axes(grid) == 0;
    kf_turns all = {.noise_first = !first, .weights = work->row};
    kf_sum excess = {0};
    kf_sum_add(&excess, grid->rank == 0 ? self->excess_variance : 0);
    for (size_t next = 0, cells[KF_TURNS] = {0}; next < grid->local_cells;) {
        next = take_cells(self, own, next, cells, &all.count);
        for (int n = 0; n < all.count; n++) {
            all.each[n].f = self->f.blocks[cells[n]];
            plan_hops(own, cells[n], span, 1 / spacing, !first, &all.each[n]);
        }
        if (all.count == 0) {
            break;
        }
        if (noise_at(own, cells[0]) != weighed) {
            weighed = noise_at(own, cells[0]);
            all.reach = weigh_noise(2 * weighed * span / (spacing * spacing), work->circle.count,
                                    work->row);
        }
        work->kernels->turn_circles(&work->circle, &all, work->scratch);
        for (int n = 0; n < all.count; n++) {
            if (all.each[n].added > 0) {
                take_back(self, cells[n], all.each[n].added);
                kf_sum_add(&excess, all.each[n].added * kf_square(LOBE_DISTANCE * spacing));
            }
            if (measured) {
                kf_headings_measure_cell(self, cells[n]);
            }
        }
    }
    kf_reduction_sums(work->context->reduction, 1, &excess, &self->excess_variance);
}

void kf_headings_turn(kf_population *base, const kf_stage *stage, kf_moves moves) {
    kf_headings *self = (kf_headings *)base;
    if (moves == KF_AFTER_TRANSPORT) {
        return;
    }
    const kf_coefficients *own = &stage->coefficients[base->species];
    bool first = moves == KF_BEFORE_TRANSPORT;
    double span = first ? kf_propulsion_span(stage, moves) : self->owed;
    self->owed = first ? kf_propulsion_span(stage, KF_AFTER_TRANSPORT) : 0;
    if (span > 0 && (own->noise || own->pull[0] || own->push[0] || own->turning.most > 0)) {
        PetscLogEvent event = kf_event_begin("KfTurn");
        turn_all(self, own, span, first);
        kf_event_end(event);
    }
}

void kf_headings_predict(const kf_headings *self, const kf_state *state, const kf_coefficients *own,
                         const kf_vector_field *means) {
    double span = self->owed, per_unit = 1 / kf_state_speed(state, 1);
    for (size_t cell = 0; cell < self->work->context->grid->local_cells; cell++) {
        const kf_circle_sums *sums = &self->sums[cell];
        double noise = noise_at(own, cell), per_mass = kf_ratio(1, sums->mass);
        double m[] = {per_mass * sums->first[0], per_mass * sums->first[1]};
        double cosine = per_mass * sums->second[0], sine = per_mass * sums->second[1];
        double force[2], h = span / (1 + span * noise / 2);
        find_force(own, cell, state->dt - span, force);
        m[0] += h * (((1 - cosine) * force[0] - sine * force[1]) / 2 - noise * m[0]);
        m[1] += h * (((1 + cosine) * force[1] - sine * force[0]) / 2 - noise * m[1]);
        rotate(m, kf_clamp(span * kf_coefficient_at(&own->turning, cell), -1, 1));
        for (int k = 0; k < 2; k++) {
            means->along[k][cell] =
                kf_headings_mean(kf_clamp(m[k], -1, 1), kf_coefficient_at(&self->speed, cell),
                                 state->drift[k], per_unit);
        }
    }
}
