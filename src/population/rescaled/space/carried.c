/* The remap needs the derivatives of q = u and ln sigma once they have streamed. In cells, and with
 * the differences D1 to D3 of differences.h, they are
 *
 *   q_k = D1 q - D3 q / 6,   q_kk = D2 q,   q_kl = D1 q_l along k, for l < k.
 *
 * Where the density is even, the first is of fourth order and the others of second. */
#include "population/rescaled/space/carried.h"

#include "base/events.h"
#include "population/rescaled/space/differences.h"

void kf_carried_load(const kf_carried *carried, const kf_grid *grid, const kf_state *state,
                     const kf_rescaled *population) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        kf_point *point = &carried->points[cell];
        kf_streaming_budget *budget = &carried->budgets[cell];
        point->density = budget->handled = population->moments[cell].density;
        double sigma = point->sigma = kf_cell_sigma(state, population, cell);
        /* A sweep passes a vacuum by, and must not leave it the slopes of the last step. */
        for (int k = 0; k < grid->dim; k++) {
            memset(point->slope[k], 0, sizeof point->slope[k]);
        }
        point->value[KF_LOG_SIGMA] = -population->log_omega[cell];
        for (int k = 0; k < grid->dim; k++) {
            point->value[k] = population->u[k][cell];
            budget->momentum[k] = point->density * kf_rescaled_mean(population, cell, sigma, k);
        }
    }
}

void kf_carried_store(const kf_carried *carried, const kf_grid *grid, kf_rescaled *population) {
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        population->log_omega[cell] = -carried->points[cell].value[KF_LOG_SIGMA];
        for (int k = 0; k < grid->dim; k++) {
            population->u[k][cell] = carried->points[cell].value[k];
        }
    }
}

kf_status kf_carried_gather(const kf_carried *carried, kf_lines *lines, int axis, size_t line,
                            const kf_point **first, kf_error *error) {
    void *records = NULL;
    KF_TRY(kf_lines_gather(lines, carried->points, axis, line, &records, error));
    kf_point *points = records;
    for (int end = 0; end < 2; end++) {
        for (int layer = 0; layer < KF_GHOSTS && kf_is_wall(lines->grid, axis, end); layer++) {
            kf_point *image = &points[kf_ghost_place(lines->grid, axis, end, layer)];
            for (int earlier = 0; earlier < axis; earlier++) {
                image->slope[earlier][axis] = -image->slope[earlier][axis];
            }
        }
    }
    *first = points;
    return KF_OK;
}

static void differentiate_line(const kf_carried *carried, const kf_grid *grid, int axis,
                               size_t line, const kf_point *restrict point) {
    size_t cell = kf_grid_line_cell(grid, axis, line, 0), stride = kf_grid_stride(grid, axis);
    for (int i = 0; i < grid->owned[axis]; i++, point++, cell += stride) {
        double(*curvature)[KF_FIELDS] = carried->budgets[cell].curvature + kf_pair_index(axis, 0);
        kf_trust trust = {0};
        kf_differences by = {0};
        if (!kf_is_amid_vacuum(point)) {
            trust = kf_trust_around(point);
            kf_differentiate(trust, point, &by);
        }
        for (int field = 0; field < KF_FIELDS; field++) {
            carried->points[cell].slope[axis][field] =
                by.first[field] - by.third[field] * (1.0 / 6);
        }
        memcpy(curvature[axis], by.second, sizeof by.second);
        for (int l = 0; l < axis; l++) {
            for (int field = 0; field < KF_FIELDS; field++) {
                curvature[l][field] = kf_slope(&trust, point[-1].slope[l][field],
                                               point->slope[l][field], point[1].slope[l][field]);
            }
        }
    }
}

kf_status kf_carried_differentiate(const kf_carried *carried, kf_lines *lines, kf_error *error) {
    const kf_grid *grid = lines->grid;
    PetscLogEvent event = kf_event_begin("KfFrame");
    for (int k = 0; k < grid->dim; k++) {
        for (size_t line = 0; line < kf_grid_lines(grid, k); line++) {
            const kf_point *first = NULL;
            KF_TRY(kf_carried_gather(carried, lines, k, line, &first, error));
            differentiate_line(carried, grid, k, line, first);
        }
    }
    kf_event_end(event);
    return KF_OK;
}
