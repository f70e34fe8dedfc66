/* The errors of the mesh and of the sample.
 *
 * Now and then a mesh that does not resolve every kernel is compared with one of half the cells,
 * which at a kink differs by about its error. The gap in alignment adds up over time, beside the
 * spread of velocity, and fades as noise replaces that. The gap in the pair forces is set beside
 * the strongest that they have been.
 *
 * The subsamples are independent, so their scatter gives the standard error of the whole. It is
 * found for the mass, the variance, the mean velocity and one wave of the density along each axis.
 * They all feel the same fields, and so miss two errors that the flock keeps as a whole:
 *
 *   Nothing turns an ordered flock back. At constant speed its mean velocity therefore wanders by
 *   s sqrt(2 D t / N), since the mean of the kicks is not taken back.
 *
 *   Where the flux rho s falls as rho rises, the scatter in rho grows into jams. */
#include "base/memory.h"
#include "population/individuals/work.h"

enum { STEPS_BETWEEN = 16, WAVES = 2 };

/* The scatter in rho biases a formula by about this times its relative variance. */
static const double BIAS = 0.25;

/* The least order parameter of an ordered flock, and the relative change in rho for a slope. */
static const double ORDERED = 0.1, NUDGE = 1e-3;

enum { ALIGNMENT_GAP, FORCE_GAP, FORCE, GAPS };

static void compare_cohort(const kf_swarm *swarm, kf_instant *now, const kf_individuals *self,
                           size_t n, kf_sum sums[GAPS]) {
    kf_felt felt[2];
    for (int which = 0; which < 2; which++) {
        kf_swarm_feel(swarm, which ? swarm->coarse : swarm->mesh, self, n, &felt[which]);
        kf_swarm_align(swarm, which ? swarm->coarse : swarm->mesh, now, self, n, &felt[which]);
    }
    kf_lanes squares[GAPS] = {0};
    for (int k = 1; k <= self->grid->dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            squares[ALIGNMENT_GAP][i] += kf_square(felt[0].aligning[k][i] - felt[1].aligning[k][i]);
            squares[FORCE_GAP][i] += kf_square(felt[0].pushing[k][i] - felt[1].pushing[k][i]);
            squares[FORCE][i] += kf_square(felt[0].pushing[k][i]);
        }
    }
    for (int gap = 0; gap < GAPS; gap++) {
        kf_sum_add(&sums[gap], kf_lanes_dot(kf_cohort_at(self, n)->mass, squares[gap]));
    }
}

static kf_status compare_meshes(const kf_swarm *swarm, const kf_state *state, kf_individuals *self,
                                kf_error *error) {
    kf_summary *summary = &self->summary;
    kf_sum sums[GAPS] = {0};
    double sizes[GAPS];
    kf_instant end = kf_swarm_end_of_step(swarm, state, self, state->dt);
    for (size_t n = 0; n < self->rows.count; n++) {
        compare_cohort(swarm, &end, self, n, sums);
    }
    kf_reduction_sums(swarm->context->reduction, GAPS, sums, sizes);
    KF_TRY(kf_reduce(swarm->context->reduction, error));
    for (int gap = 0; gap < GAPS; gap++) {
        sizes[gap] = sqrt(kf_ratio(sizes[gap], summary->mass));
    }
    double now = state->time + state->dt, span = now - summary->compared_at;
    double spread =
        sqrt(summary->variance + (summary->count > 1 ? 0 : kf_square(kf_summary_fastest(summary))));
    double per_unit = kf_summary_per_unit(summary);
    double heating =
        kf_ratio(swarm->species[self->base.species].record.noise, state->dt) * per_unit * per_unit;
    summary->misalignment *= exp(-kf_ratio(heating * span, spread * spread));
    summary->misalignment +=
        kf_ratio(sizes[ALIGNMENT_GAP] * span, spread + 1e-7 * kf_length(summary->mean));
    summary->compared_at = now;
    /* A force matters only as far as it can turn a velocity within the run. */
    double turning = kf_summary_unit(summary) * spread / now;
    summary->strongest = kf_max(summary->strongest, sizes[FORCE]);
    self->base.ledger.mesh_error =
        summary->misalignment + kf_ratio(sizes[FORCE_GAP], summary->strongest + turning);
    return KF_OK;
}

kf_status kf_swarm_judge_mesh(const kf_swarm *swarm, const kf_state *state, bool shown,
                              kf_error *error) {
    if (!swarm->coarse || (!shown && state->step % STEPS_BETWEEN != STEPS_BETWEEN - 1)) {
        return KF_OK;
    }
    KF_TRY(kf_field_mesh_update(swarm->coarse, swarm->context, state, error));
    for (int s = 0; s < swarm->deck->species_count; s++) {
        kf_individuals *self = kf_individuals_of(state, s);
        KF_TRY(self ? compare_meshes(swarm, state, self, error) : KF_OK);
    }
    return KF_OK;
}

/* Each is summed times m. The wave has a cosine and a sine. */
enum { MASS, ENERGY, MOMENTUM, WAVE = MOMENTUM + KF_MAX_DIM, MOMENTS = WAVE + 2 * KF_MAX_DIM };

static void add_moments(const kf_individuals *self, size_t number, kf_sum (*sums)[KF_SUBSAMPLES]) {
    const kf_cohort *cohort = kf_cohort_at(self, number);
    const kf_grid *grid = self->grid;
    kf_lanes values[MOMENTS] = {0};
    for (int k = 0; k < grid->dim; k++) {
        int waves = kf_grid_varies(grid, k) ? WAVES : 0;
        for (int i = 0; i < KF_COHORT; i++) {
            float angle = (float)(2 * M_PI * waves * (cohort->x[k][i] - grid->lower[k]) /
                                  (grid->box[k] * grid->spacing[k]));
            values[MASS][i] = 1;
            values[MOMENTUM + k][i] = cohort->v[k][i] - self->summary.mean[k];
            values[ENERGY][i] += kf_square(values[MOMENTUM + k][i]);
            values[WAVE + 2 * k][i] = cosf(angle);
            values[WAVE + 2 * k + 1][i] = sinf(angle);
        }
    }
    for (int moment = 0; moment < MOMENTS; moment++) {
        double parts[KF_SUBSAMPLES] = {0};
        for (size_t i = 0; i < KF_COHORT; i++) {
            parts[kf_individual_id(self, number * KF_COHORT + i) % KF_SUBSAMPLES] +=
                cohort->mass[i] * values[moment][i];
        }
        for (int j = 0; j < KF_SUBSAMPLES; j++) {
            kf_sum_add(&sums[moment][j], parts[j]);
        }
    }
}

/* Of the mean of a moment over the whole sample. */
static double standard_error(const double *masses, const double *parts) {
    double mass = 0, sum = 0, squares = 0;
    for (int j = 0; j < KF_SUBSAMPLES; j++) {
        mass += masses[j];
        sum += parts[j];
    }
    for (int j = 0; j < KF_SUBSAMPLES; j++) {
        squares += kf_square(kf_ratio(parts[j] - masses[j] * kf_ratio(sum, mass), mass));
    }
    return sqrt(squares * KF_SUBSAMPLES / (KF_SUBSAMPLES - 1));
}

static double wandering(const kf_swarm_species *species, const kf_state *state,
                        const kf_summary *summary) {
    double unit = kf_summary_unit(summary), squares = kf_square(kf_summary_speed(summary));
    bool ordered = summary->variance < (1 - ORDERED * ORDERED) * squares;
    if (species->deck->motion != KF_CONSTANT_SPEED || species->deck->model == KF_NO_ALIGNMENT ||
        !ordered) {
        return 0;
    }
    double heating = kf_ratio(species->record.noise, state->dt * unit * unit * squares);
    return sqrt(kf_ratio(heating * (state->time + state->dt), summary->count));
}

static void add_jammed(const kf_swarm *swarm, const kf_state *state, const kf_individuals *self,
                       kf_sum *mass) {
    kf_instant now = kf_swarm_end_of_step(swarm, state, self, state->dt);
    const kf_term_formula *speed = &now.outer->factor[KF_SPEED];
    bool steers = swarm->species[self->base.species].deck->motion == KF_CONSTANT_SPEED ||
                  now.outer->factor[KF_PROPULSION].expression;
    for (size_t n = 0; steers && speed->uses_density && n < self->rows.count; n++) {
        const kf_cohort *cohort = kf_cohort_at(self, n);
        for (int i = 0; i < KF_COHORT; i++) {
            kf_event at = kf_instant_event(&now, cohort, i);
            double flux = fabs(kf_term_formula_value(speed, &at));
            at.density *= 1 + NUDGE;
            bool falls = (1 + NUDGE) * fabs(kf_term_formula_value(speed, &at)) < flux;
            kf_sum_add(mass, falls ? cohort->mass[i] : 0);
        }
    }
}

kf_status kf_swarm_judge_sample(const kf_swarm *swarm, const kf_state *state, kf_individuals *self,
                                kf_error *error) {
    const kf_summary *summary = &self->summary;
    const kf_swarm_species *species = &swarm->species[self->base.species];
    if (!kf_is_quadrature(species->deck)) {
        return KF_OK;
    }
    kf_sum(*sums)[KF_SUBSAMPLES] = NULL;
    KF_NEW(sums, MOMENTS);
    for (size_t n = 0; n < self->rows.count; n++) {
        add_moments(self, n, sums);
    }
    kf_sum jams = {0};
    add_jammed(swarm, state, self, &jams);
    double totals[MOMENTS][KF_SUBSAMPLES], jammed = 0;
    kf_reduction_sums(swarm->context->reduction, 1, &jams, &jammed);
    kf_reduction_sums(swarm->context->reduction, MOMENTS * KF_SUBSAMPLES, (kf_sum *)sums,
                      (double *)totals);
    free(sums);
    KF_TRY(kf_reduce(swarm->context->reduction, error));
    double grain = kf_ratio(species->record.grain, summary->mass);
    double worst = summary->count > 0 && summary->count < KF_SUBSAMPLES ? 1 : 0;
    worst = kf_max(worst, kf_max(BIAS * grain, sqrt(grain) * kf_ratio(jammed, summary->mass)));
    worst = kf_max(worst, wandering(species, state, summary));
    /* A variance that is only round-off has no error to tell. */
    double variance =
        summary->variance + 1e-24 * kf_square(kf_length(summary->mean) +
                                              (swarm->forced ? kf_length(summary->drift) : 0));
    for (int moment = ENERGY; moment < MOMENTS; moment++) {
        double size = moment == ENERGY ? variance : moment < WAVE ? sqrt(variance) : 1;
        worst = kf_max(worst, kf_ratio(standard_error(totals[MASS], totals[moment]), size));
    }
    self->base.ledger.sampling_error = worst;
    return KF_OK;
}
