/* Whether the headings and the cells resolve f. With <.> a mean weighted by rho,
 *
 *   width = 1 / (2 sqrt(pi) <sum of f^2 / rho^2>)
 *
 * is the standard deviation of a Gaussian, in headings. A narrow f also has negative lobes, and
 * clearing those widens it. That excess of variance fades as the forces and the noise replace it.
 * Where those two balance, f has the standard deviation sqrt(D / |F|), which says how many headings
 * it needs however few it has.
 *
 * The roughness is the sum over the cells and axes of |fourth difference of rho| / 16. */
#include "base/memory.h"
#include "population/headings/headings.h"

enum { STEPS_BETWEEN = 8, SUMS = sizeof(kf_headings_survey) / sizeof(double) };

/* The limits mark errors of about a percent in the variance. The advice gives f the last width. */
static const double NARROWEST = 0.8, MOST_EXCESS = 0.01, AMPLE = 1.25;

static bool is_due(const kf_stage *stage) {
    return stage->shown || stage->state->step % STEPS_BETWEEN == 0;
}

/* The ghosts of an open side, and the cells of a solid, would make any slope look rough. */
static kf_status add_roughness(kf_headings *self, int axis, kf_sum *sum, kf_error *error) {
    kf_headings_work *work = self->work;
    const kf_grid *grid = work->context->grid;
    int first = 2 * kf_is_open(grid, axis, 0),
        end = grid->owned[axis] - 2 * kf_is_open(grid, axis, 1);
    for (size_t line = 0; line < kf_grid_lines(grid, axis); line++) {
        const kf_record *at = NULL;
        KF_TRY(kf_lines_gather(&work->lines, work->records, axis, line, (void **)&at, error));
        for (int i = first; i < end; i++) {
            double fourth = (at[i - 2].value + at[i + 2].value) -
                            4 * (at[i - 1].value + at[i + 1].value) + 6 * at[i].value;
            kf_sum_add(sum, isnan(fourth) ? 0 : fabs(fourth) / 16);
        }
    }
    return KF_OK;
}

kf_status kf_headings_survey_queue(kf_headings *self, const kf_stage *stage, kf_error *error) {
    const kf_context *context = stage->context;
    const kf_coefficients *own = &stage->coefficients[self->base.species];
    if (!is_due(stage)) {
        return KF_OK;
    }
    kf_sum sums[SUMS] = {0};
    for (size_t cell = 0; cell < context->grid->local_cells; cell++) {
        const kf_circle_sums *f = &self->sums[cell];
        self->work->records[cell].value = f->mass / kf_solid_capacity(context->solid, cell);
        if (!kf_is_empty(&self->base, cell)) {
            double force = sqrt(kf_square(kf_headings_force(own, 0, cell)) +
                                kf_square(kf_headings_force(own, 1, cell)));
            double terms[] = {f->mass, f->square / f->mass,
                              f->mass - (kf_square(f->first[0]) + kf_square(f->first[1])) / f->mass,
                              f->mass * force, own->noise ? f->mass * own->noise[cell] : 0};
            for (size_t i = 0; i < KF_COUNT(terms); i++) {
                kf_sum_add(&sums[i], terms[i]);
            }
        }
    }
    for (int k = 0; context->setup.transport && k < 2; k++) {
        KF_TRY(kf_grid_varies(context->grid, k) ? add_roughness(self, k, &sums[SUMS - 1], error)
                                                : KF_OK);
    }
    kf_reduction_sums(context->reduction, SUMS, sums, (double *)&self->survey);
    return KF_OK;
}

/* 0 if there are enough. Narrow data that noise is about to widen are judged only when shown. */
static double count_needed(const kf_headings *self, bool shown) {
    const kf_headings_survey *sums = &self->survey;
    const kf_circle *circle = &self->work->circle;
    double lack = kf_max(NARROWEST / self->base.ledger.heading_width,
                         sqrt(kf_ratio(self->excess_variance, MOST_EXCESS * sums->variance)));
    double balanced =
        sums->force > 0 ? sqrt(sums->noise / sums->force) / circle->spacing : INFINITY;
    if (!(lack > 1) || !(shown || balanced < NARROWEST)) {
        return 0;
    }
    double factor =
        balanced > 0 && balanced < NARROWEST ? AMPLE / balanced : lack * AMPLE / NARROWEST;
    return 8 * ceil(kf_min(circle->count * factor, 1e6) / 8);
}

void kf_headings_judge(kf_headings *self, const kf_stage *stage) {
    const kf_headings_survey *sums = &self->survey;
    kf_ledger *ledger = &self->base.ledger;
    if (!is_due(stage) || !(sums->mass > 0)) {
        return;
    }
    ledger->heading_width = sums->mass / (2 * sqrt(M_PI) * sums->peakedness);
    ledger->headings_needed = count_needed(self, stage->shown);
    double rough = sums->rough / sums->mass, memory = 1;
    if (stage->state->step % STEPS_BETWEEN == 0) {
        double span = 2 * STEPS_BETWEEN * stage->state->dt / sums->mass;
        self->excess_variance *= exp(-span * (sums->force + sums->noise));
        memory = exp(-span * sums->noise);
    }
    /* The scheme itself smooths a jump, and the error stays until noise has mixed it in. */
    ledger->past_roughness = kf_max(ledger->past_roughness * memory, rough);
    ledger->roughness = sqrt(rough * ledger->past_roughness);
}
