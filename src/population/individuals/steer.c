/* A step at constant speed. It is that of move.c and correct.c, on the circle or the sphere.
 *
 * `a` holds F + Omega e_perp. Its part b across the heading turns that, and its part lambda along
 * the heading is the rate at which b then falls. So e goes along a great circle by
 *
 *   turn = h p(lambda h) b + kick,
 *
 * and x goes along the arc at the mean of the speeds at its ends. A sphere's curvature shortens the
 * turn by D h / 6, and noise along the arc shortens its chord by (d - 1) D h / 6. */
#include "population/individuals/corrector.h"
#include "population/individuals/decay.h"
#include "population/individuals/mover.h"
#include "population/individuals/random.h"

KF_UNROLLED void dot(int dim, kf_lanes *one, kf_lanes *other, double *restrict product) {
    for (int i = 0; i < KF_COHORT; i++) {
        product[i] = one[0][i] * other[0][i] + one[1][i] * other[1][i] +
                     (dim > 2 ? one[2][i] * other[2][i] : 0);
    }
}

/* Leaves the part of a vector across the headings, and gives the part along them. */
KF_UNROLLED void split(int dim, kf_lanes *restrict heading, kf_lanes *restrict vector,
                       double *restrict along) {
    dot(dim, heading, vector, along);
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            vector[k][i] -= along[i] * heading[k][i];
        }
    }
}

/* Turns the headings by the length r of `turn`, and gives their mean over the arc. A vector across
 * them is `carried` along. With g = tan(r / 2) / r, whose series serves, sine and cosine are
 * rational. */
KF_UNROLLED void rotate(int dim, kf_lanes *restrict heading, kf_lanes *restrict turn,
                        kf_lanes *restrict carried, kf_lanes *restrict mean) {
    kf_lanes squares, g, sinc, shared, length;
    dot(dim, turn, turn, squares);
    dot(dim, turn, carried, shared);
    dot(dim, heading, heading, length);
    for (int i = 0; i < KF_COHORT; i++) {
        double z = squares[i];
        g[i] = 0.5 + z * (1.0 / 24 + z * (1.0 / 240 + z * (17.0 / 40320 + z * (31.0 / 725760))));
        sinc[i] = 2 * g[i] / (1 + g[i] * g[i] * z);
    }
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            double e = heading[k][i] * (1.5 - 0.5 * length[i]); /* against round-off */
            mean[k][i] = sinc[i] * (e + g[i] * turn[k][i]);
            carried[k][i] -= shared[i] * mean[k][i];
            heading[k][i] = e + sinc[i] * (turn[k][i] - g[i] * squares[i] * e);
        }
    }
}

KF_UNROLLED void set_velocities(int dim, const kf_summary *summary, const double *speed,
                                kf_cohort *cohort) {
    double per_unit = kf_summary_per_unit(summary);
    for (int k = 0; k < dim; k++) {
        double drift = summary->drift[k];
        for (int i = 0; i < KF_COHORT; i++) {
            cohort->v[k][i] = (speed[i] * cohort->heading[k][i] - drift) * per_unit;
        }
    }
}

/* Leaves in `a` what the turn expects. */
KF_UNROLLED void turn_headings(int dim, kf_mover *step, size_t number, kf_lanes *restrict chord) {
    kf_cohort *restrict cohort = kf_cohort_at(step->self, number);
    const double *noise = kf_instant_lanes(&step->middle, KF_NOISE, cohort);
    double dt = step->dt, unit = step->unit, per_unit = step->per_unit;
    kf_lanes pull, rate, deviation, shrunk, turn[KF_MAX_DIM];
    kf_decay decay;
    if (step->species->outer.factor[KF_NOISE].expression) {
        kf_draw_normals(step->species->deck, step->self->rows.first + number,
                        step->middle.state->step, turn);
        split(dim, cohort->heading, turn, pull);
    } else {
        memset(turn, 0, sizeof turn);
    }
    split(dim, cohort->heading, cohort->a, pull);
    for (int i = 0; i < KF_COHORT; i++) {
        rate[i] = kf_max(0, unit * pull[i]);
    }
    kf_decay_find(rate, dt, &decay);
    for (int i = 0; i < KF_COHORT; i++) {
        deviation[i] = sqrt(2 * dt * noise[i] * decay.kept[i]);
        shrunk[i] = 1 / (1 + noise[i] * (dt / 6));
    }
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            turn[k][i] = (dt * unit * decay.p[i] * cohort->a[k][i] + deviation[i] * turn[k][i]) *
                         (dim > 2 ? shrunk[i] : 1);
            cohort->a[k][i] -= per_unit * rate[i] * turn[k][i];
        }
    }
    rotate(dim, cohort->heading, turn, cohort->a, chord);
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            cohort->a[k][i] += pull[i] * cohort->heading[k][i];
            chord[k][i] *= shrunk[i] * (dim > 2 ? shrunk[i] : 1);
        }
    }
    kf_sum_add(&step->sums[KF_MOVED_NOISE], 2 * dt * (dim - 1) * kf_lanes_dot(cohort->mass, noise) *
                                                kf_square(kf_summary_speed(&step->self->summary)));
}

KF_UNROLLED void diffuse(int dim, const kf_mover *step, size_t number) {
    kf_cohort *restrict cohort = kf_cohort_at(step->self, number);
    double deviation = sqrt(2 * step->species->deck->diffusion * step->span);
    kf_lanes normals[KF_MAX_DIM];
    kf_draw_normals(step->species->deck, step->self->rows.first + number,
                    KF_FOR_DIFFUSION + step->middle.state->step, normals);
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            cohort->x[k][i] += deviation * normals[k][i];
        }
    }
}

KF_UNROLLED void steer(int dim, kf_mover *step, size_t number) {
    kf_cohort *cohort = kf_cohort_at(step->self, number);
    const kf_summary *summary = &step->self->summary;
    double unit = step->unit, half = step->span / 2;
    kf_lanes before = {0}, chord[KF_MAX_DIM];
    for (int k = 0; k < dim; k++) {
        double drift = summary->drift[k];
        for (int i = 0; i < KF_COHORT; i++) {
            before[i] += (drift + unit * cohort->v[k][i]) * cohort->heading[k][i];
        }
    }
    turn_headings(dim, step, number, chord);
    if (step->species->deck->diffusion > 0) {
        diffuse(dim, step, number);
    }
    const double *after = kf_instant_lanes(&step->end, KF_SPEED, cohort);
    for (int k = 0; k < dim; k++) {
        double shift = step->shift[k];
        for (int i = 0; i < KF_COHORT; i++) {
            cohort->x[k][i] += half * (before[i] + after[i]) * chord[k][i] - shift;
        }
    }
    set_velocities(dim, summary, after, cohort);
}

KF_VECTORISED static void steer_cohort(kf_mover *step, size_t number) {
    step->species->deck->dim == 2 ? steer(2, step, number) : steer(3, step, number);
}

void kf_mover_steer(kf_mover *step, size_t cohort) {
    steer_cohort(step, cohort);
}

/* What it reports is scaled by the speed of the flock, as if the headings were velocities. */
KF_UNROLLED void correct(int dim, kf_correction *restrict step, kf_cohort *restrict cohort) {
    const kf_summary *summary = step->now->summary;
    const double *turning = kf_instant_lanes(step->now, KF_TURNING, cohort);
    double unit = kf_summary_unit(summary), per_unit = kf_summary_per_unit(summary),
           scale = kf_summary_speed(summary);
    kf_lanes *force = step->acceleration, *turn = step->change, pull, unused[KF_MAX_DIM];
    for (int k = 0; k < dim; k++) {
        double drift = summary->drift[k], sense = k == 0 ? -1 : k == 1 ? 1 : 0;
        for (int i = 0; i < KF_COHORT; i++) {
            force[k][i] = unit * step->felt.aligning[1 + k][i] + step->felt.pushing[1 + k][i] +
                          step->felt.aligning[0][i] * (drift + unit * cohort->v[k][i]) +
                          sense * turning[i] * cohort->heading[k == 0][i];
            turn[k][i] = step->weight[i] * (force[k][i] - unit * cohort->a[k][i]);
        }
    }
    dot(dim, force, force, step->rate);
    split(dim, cohort->heading, turn, pull);
    split(dim, cohort->heading, force, pull);
    rotate(dim, cohort->heading, turn, force, unused);
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            cohort->a[k][i] = (force[k][i] + pull[i] * cohort->heading[k][i]) *
                              (cohort->mass[i] > 0 ? per_unit : 0);
            force[k][i] *= scale;
            turn[k][i] *= scale;
        }
    }
    for (int i = 0; i < KF_COHORT; i++) {
        step->rate[i] = sqrt(step->rate[i]);
    }
    set_velocities(dim, summary, kf_instant_lanes(step->now, KF_SPEED, cohort), cohort);
}

KF_VECTORISED static void correct_cohort(kf_correction *step, int dim, kf_cohort *cohort) {
    dim == 2 ? correct(2, step, cohort) : correct(3, step, cohort);
}

void kf_correct_headings(kf_correction *step, int dim, kf_cohort *cohort) {
    correct_cohort(step, dim, cohort);
}
