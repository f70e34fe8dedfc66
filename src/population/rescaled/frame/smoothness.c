/* Signs that the grid does not resolve the moments, summed along every axis. Let m be the mean
 * velocity, theta the root mean square speed about it, a = A + gamma, and D a difference between
 * cells. A face counts with the lesser rho of its two cells, and [r] is min(r, 1):
 *
 *   folded  = sum of rho ([|Dm|^2 / allowed^2] [|D^3 m|^2 / (fold_roughness |Dm|)^2])^2,
 *   allowed = fold_cells a dx + fold_thermal theta,
 *   sheared = sum of rho [d |Dm|^2 / theta^2]^2,   in d dimensions,
 *   rough   = sum over the cells of |D^4 q| / 16,   for q = rho and for the energy.
 *
 * In the first bracket an expansion counts only up to the order of theta. In the second, each
 * component of Dm is the largest at three faces. A ripple from cell to cell has a roughness of its
 * own amplitude. */
#include "population/rescaled/frame/smoothness.h"

#include "base/events.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "population/rescaled/tuning.h"

typedef struct {
    double density, mean[KF_MAX_DIM], thermal, energy, rate;
    double capacity; /* see kf_solid_capacity */
} sample;

enum {
    FOLDED,
    SHEARED,
    ENERGY,
    ROUGH_MASS,
    ROUGH_ENERGY,
    EDGE_ENERGY,
    EDGE_RATE,
    TAIL_ENERGY,
    FRINGE_ENERGY,
    SUMS
};

kf_status kf_smoothness_create(kf_smoothness_work *work, const kf_grid *grid, kf_pool *pool,
                               kf_error *error) {
    KF_TRY(kf_lines_create(&work->lines, grid, sizeof(sample), pool, error));
    sample *samples = NULL;
    KF_POOL_BULK(pool, samples, grid->local_cells);
    work->samples = samples;
    return KF_OK;
}

/* The density at the face above `cell`, so far as the flow folds there: the mean velocity is both
 * too steep for alignment to undo within a few cells, or for the temperature to hide, and too rough
 * for the grid. A cold flow may expand as steeply as it likes. */
KF_UNROLLED double folding_at(int dim, const sample *cell, int axis, double affordable) {
    double thermal = kf_max(cell[0].thermal, cell[1].thermal);
    double steep = 0, rough = 0, smooth = 0;
    for (int m = 0; m < dim; m++) {
        double rise[3];
        for (int i = 0; i < 3; i++) {
            rise[i] = cell[i].mean[m] - cell[i - 1].mean[m];
        }
        steep += kf_square(m == axis ? kf_min(rise[1], 2 * thermal) : rise[1]);
        rough += kf_square(rise[0] - 2 * rise[1] + rise[2]);
        smooth += kf_max(kf_square(rise[1]), kf_max(kf_square(rise[0]), kf_square(rise[2])));
    }
    double allowed = KF_POLICY.fold_cells * affordable + KF_POLICY.fold_thermal * thermal;
    double degree = kf_min(steep / (kf_square(allowed) + 1e-300), 1) *
                    kf_min(rough / (kf_square(KF_POLICY.fold_roughness) * smooth + 1e-300), 1);
    return kf_square(degree) * kf_min(cell[0].density, cell[1].density);
}

/* At a fixed velocity, a sheared stream is only thermal / rise cells wide. */
KF_UNROLLED double shearing_at(int dim, const sample *cell) {
    double rise = 0;
    for (int m = 0; m < dim; m++) {
        rise += kf_square(cell[1].mean[m] - cell[0].mean[m]);
    }
    double ratio = dim * rise / (cell[0].thermal * cell[1].thermal + 1e-300);
    return kf_square(kf_min(ratio, 1)) * kf_min(cell[0].density, cell[1].density);
}

/* By the fourth difference of f. Within a solid the line goes on as its own mirror image. */
static void add_roughness(const sample *at, kf_sum sums[SUMS]) {
    double mass = 6 * at->density, energy = 6 * at->energy;
    for (int side = -1; side <= 1; side += 2) {
        const sample *next = at;
        for (int distance = 1, way = side; distance <= 2; distance++) {
            bool turns = next[way].capacity == 0;
            next += turns ? 0 : way;
            way = turns ? -way : way;
            double weight = (distance == 1 ? -4 : 1) * at->capacity / next->capacity;
            mass += weight * next->density;
            energy += weight * next->energy;
        }
    }
    kf_sum_add(&sums[ROUGH_MASS], fabs(mass) / 16);
    kf_sum_add(&sums[ROUGH_ENERGY], fabs(energy) / 16);
}

static bool is_amid_vacuum(const sample *cell) {
    return cell->density == 0 && cell[-1].density == 0 && cell[1].density == 0 &&
           cell[-2].density == 0 && cell[2].density == 0;
}

static void take_samples(const kf_context *context, const kf_state *state,
                         const kf_rescaled *population, const kf_motion *motion,
                         const kf_coefficients *coefficients, sample *samples) {
    const kf_grid *grid = context->grid;
    double common[KF_MAX_DIM];
    for (int k = 0; k < KF_MAX_DIM; k++) {
        common[k] = kf_ratio(motion->momentum[k], motion->mass);
    }
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        sample *own = &samples[cell];
        double sigma = kf_cell_sigma(state, population, cell);
        own->density = population->moments[cell].density;
        own->thermal = sigma * sqrt(kf_rescaled_xi_variance(population, cell));
        double squares = kf_square(own->thermal);
        for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
            own->mean[k] = kf_rescaled_mean(population, cell, sigma, k);
            squares += kf_square(own->mean[k] - common[k]);
        }
        own->energy = own->density * squares;
        own->capacity = kf_solid_capacity(context->solid, cell);
        own->rate = kf_contraction(coefficients, cell);
    }
}

/* Each cell answers for half of either of its faces. The ghosts beyond an open edge repeat the last
 * cell, which makes any slope look rough, so the two cells there are left out. */
KF_UNROLLED void add_line(int dim, const kf_grid *grid, const kf_state *state, int axis,
                          const sample *samples, kf_sum sums[SUMS]) {
    double crossing = grid->spacing[axis] / kf_max(kf_state_speed(state, 1), 1e-300);
    int count = grid->owned[axis];
    int first = kf_is_open(grid, axis, 0) ? 2 : 0,
        end = count - (kf_is_open(grid, axis, 1) ? 2 : 0);
    double folded = 0, sheared = 0; /* at the face below */
    for (int i = first - 1; i < end; i++) {
        const sample *at = samples + i;
        double folded_below = folded, sheared_below = sheared;
        bool occupied = at[0].density > 0 && at[1].density > 0;
        folded = occupied ? folding_at(dim, at, axis, (at[0].rate + at[1].rate) / 2 * crossing) : 0;
        sheared = occupied ? shearing_at(dim, at) : 0;
        if (i >= first && at->capacity > 0 && !is_amid_vacuum(at)) {
            kf_sum_add(&sums[FOLDED], (folded_below + folded) / 2);
            kf_sum_add(&sums[SHEARED], (sheared_below + sheared) / 2);
            add_roughness(at, sums);
        }
    }
    for (int side = 0; side < 2; side++) {
        const sample *last = samples + (side ? count - 1 : 0);
        double energy = kf_is_open(grid, axis, side) ? last->energy : 0;
        kf_sum_add(&sums[EDGE_ENERGY], energy);
        kf_sum_add(&sums[EDGE_RATE], energy * last->rate);
    }
}

kf_status kf_smoothness_measure(kf_smoothness_work *work, const kf_context *context,
                                const kf_state *state, const kf_rescaled *population,
                                const kf_motion *motion, const kf_coefficients *own,
                                kf_smoothness *smoothness, kf_error *error) {
    const kf_grid *grid = context->grid;
    PetscLogEvent event = kf_event_begin("KfFrame");
    kf_sum sums[SUMS] = {0};
    take_samples(context, state, population, motion, own, work->samples);
    const double *tail = context->work->tail;
    double faint = kf_min(kf_max(tail[0], kf_max(tail[1], tail[2])), KF_NEGLIGIBLE) *
                   population->base.typical_density;
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        const sample *each = (const sample *)work->samples + cell;
        if (each->density == 0) {
            continue;
        }
        kf_sum_add(&sums[ENERGY], each->energy);
        if (each->density < faint) {
            kf_sum_add(&sums[TAIL_ENERGY], each->energy);
        }
        if (each->density < KF_BOX.fringe * population->base.typical_density) {
            kf_sum_add(&sums[FRINGE_ENERGY], each->energy);
        }
    }
    for (int k = 0; k < grid->dim; k++) {
        for (size_t line = 0; line < kf_grid_lines(grid, k); line++) {
            void *samples = NULL;
            KF_TRY(kf_lines_gather(&work->lines, work->samples, k, line, &samples, error));
            KF_WITH_DIM(grid->dim, add_line, grid, state, k, samples, sums);
        }
    }
    kf_reduction_sums(context->reduction, SUMS, sums, (double *)smoothness);
    kf_event_end(event);
    return KF_OK;
}
