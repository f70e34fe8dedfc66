#include "population/beyond.h"

#include "base/numbers.h"
#include "grid/lines.h"

kf_gaussian kf_beyond(const kf_context *context, const kf_state *state, const kf_inlet *inlet,
                      size_t line, double dt) {
    const kf_grid *grid = context->grid;
    double x[KF_MAX_DIM], unit = kf_state_speed(state, 1);
    kf_grid_position(grid,
                     kf_grid_line_cell(grid, inlet->axis, line,
                                       kf_mirrored_place(grid, inlet->axis, inlet->end, 0)),
                     x);
    x[inlet->axis] += (inlet->end - 0.5) * grid->spacing[inlet->axis];
    kf_gaussian found = kf_inlet_at(inlet, x, state->time, state->time + dt, context->reduction);
    for (int k = 0; k < grid->dim; k++) {
        found.mean[k] = (found.mean[k] - state->drift[k]) / unit;
        found.variance[k] = found.variance[k] / unit / unit;
    }
    return found;
}

void kf_beyond_survey(const kf_context *context, const kf_state *state, int species, double dt,
                      double *below, double *above, double *peak) {
    const kf_grid *grid = context->grid;
    const kf_inflow *inflow = &context->inflows[species];
    for (const kf_inlet *inlet = inflow->inlets; inlet < inflow->inlets + inflow->count; inlet++) {
        bool own = kf_is_open(grid, inlet->axis, inlet->end);
        for (size_t line = 0; own && line < kf_grid_lines(grid, inlet->axis); line++) {
            kf_gaussian found = kf_beyond(context, state, inlet, line, dt);
            *peak = kf_max(*peak, found.density);
            for (int k = 0; k < grid->dim; k++) {
                double reach = sqrt(2 * context->work->depth[k] * found.variance[k]);
                below[k] = kf_max(below[k], reach - found.mean[k]);
                above[k] = kf_max(above[k], reach + found.mean[k]);
            }
        }
    }
}
