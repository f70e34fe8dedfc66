#include "population/individuals/summary.h"

enum { COUNT, MASS, MEAN, ACCELERATION = MEAN + KF_MAX_DIM };

KF_VECTORISED static void tally_cohort(kf_tally *tally, int dim, const kf_cohort *cohort) {
    kf_lanes present;
    for (int i = 0; i < KF_COHORT; i++) {
        present[i] = cohort->mass[i] > 0 ? 1 : 0;
    }
    kf_sum_add(&tally->sums[COUNT], kf_lanes_dot(present, present));
    kf_sum_add(&tally->sums[MASS], kf_lanes_dot(cohort->mass, present));
    for (int k = 0; k < dim; k++) {
        kf_sum_add(&tally->sums[MEAN + k], kf_lanes_dot(cohort->mass, cohort->v[k]));
        kf_sum_add(&tally->sums[ACCELERATION + k], kf_lanes_dot(cohort->mass, cohort->a[k]));
    }
}

void kf_tally_add(kf_tally *tally, int dim, const kf_cohort *cohort) {
    tally_cohort(tally, dim, cohort);
}

kf_status kf_individuals_find_means(kf_individuals *self, const kf_tally *tally,
                                    kf_reduction *reduction, kf_error *error) {
    kf_summary *summary = &self->summary;
    double totals[KF_COUNT(tally->sums)];
    kf_reduction_sums(reduction, KF_COUNT(totals), tally->sums, totals);
    KF_TRY(kf_reduce(reduction, error));
    summary->count = totals[COUNT];
    summary->mass = totals[MASS];
    for (int k = 0; k < KF_MAX_DIM; k++) {
        summary->mean[k] = kf_ratio(totals[MEAN + k], totals[MASS]);
        summary->acceleration[k] = kf_ratio(totals[ACCELERATION + k], totals[MASS]);
    }
    return KF_OK;
}

/* Returns the sum of m |v - mean|^2, for a summary that has been shifted already. */
KF_VECTORISED static double shift_cohort(const kf_individuals *self, const double *shift,
                                         double factor, kf_cohort *restrict cohort,
                                         double *restrict reach) {
    double energy = 0;
    for (int k = 0; k < self->grid->dim; k++) {
        kf_lanes gap, momentum;
        double by = shift[k], mean = self->summary.mean[k];
        for (int i = 0; i < KF_COHORT; i++) {
            cohort->v[k][i] = (cohort->v[k][i] - by) * (cohort->mass[i] > 0 ? factor : 0);
            gap[i] = cohort->v[k][i] - mean;
            momentum[i] = cohort->mass[i] * gap[i];
        }
        for (int i = 0; factor != 1 && i < KF_COHORT; i++) {
            cohort->a[k][i] *= factor;
        }
        energy += kf_lanes_dot(momentum, gap);
        kf_lanes_raise(reach, cohort->mass, gap);
    }
    return energy;
}

/* Returns this rank's reach. */
static double shift_all(kf_individuals *self, const double shift[KF_MAX_DIM], double growth,
                        kf_sum *energy) {
    kf_summary *summary = &self->summary;
    double factor = exp2(-growth);
    kf_lanes reach = {0};
    summary->exponent += growth;
    summary->reach *= factor;
    summary->variance *= factor * factor;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        summary->mean[k] = (summary->mean[k] - shift[k]) * factor;
        summary->acceleration[k] *= factor;
    }
    for (size_t n = 0; n < self->rows.count; n++) {
        kf_sum_add(energy, shift_cohort(self, shift, factor, kf_cohort_at(self, n), reach));
    }
    self->deposited = false;
    return kf_lanes_most(reach);
}

kf_status kf_individuals_find_spread(kf_individuals *self, const double shift[KF_MAX_DIM],
                                     double growth, kf_reduction *reduction, kf_error *error) {
    kf_summary *summary = &self->summary;
    kf_sum energy = {0};
    summary->reach = shift_all(self, shift, growth, &energy);
    double before = summary->variance;
    kf_reduction_sums(reduction, 1, &energy, &summary->variance);
    kf_reduction_maxima(reduction, 1, &summary->reach);
    KF_TRY(kf_reduce(reduction, error));
    summary->variance = kf_ratio(summary->variance, summary->mass);
    double foldings = log(before / summary->variance) / 2;
    summary->foldings = kf_max(0, summary->foldings + (isfinite(foldings) ? foldings : 0));
    return KF_OK;
}

void kf_individuals_follow(kf_individuals *self, const kf_state *state) {
    kf_summary *summary = &self->summary;
    double shift[KF_MAX_DIM];
    for (int k = 0; k < KF_MAX_DIM; k++) {
        shift[k] = (state->drift[k] - summary->drift[k]) * kf_summary_per_unit(summary);
        summary->drift[k] = state->drift[k];
    }
    shift_all(self, shift, (double)state->speed_exponent - summary->exponent, &(kf_sum){0});
}
