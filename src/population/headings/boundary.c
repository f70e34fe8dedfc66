/* Below, c is a heading's Courant number, and v the variance that diffusion adds, in cells.
 *
 * Beyond a wall lies the mirror image. Beyond an open side lies the inflow's M, or else 0. A
 * heading gains c M if it points inwards. Diffusion adds (M - f) |c| / (exp(|c| / v) - 1), which
 * is exact for a steady layer between the side and the first centre.
 *
 * A cut cell holds g = kappa f, and the sweeps leave in it what has run into the solid's surface N.
 * With g' the value at the mirror image of a heading, that heading passes its image
 *
 *   c . N (g + g') / (2 kappa),   and then   v |N| (g - g') / (2 kappa).
 *
 * Images lie between the headings, so the gains are scaled to match the losses. */
#include "population/headings/boundary.h"

#include "input/initial/directions.h"
#include "population/beyond.h"

static void mirror(int count, int axis, const double *f, double *image) {
    for (int j = 0, from = axis == 0 ? count / 2 : 0; j < count; j++) {
        image[j] = f[from];
        from = from > 0 ? from - 1 : count - 1;
    }
}

static void find_inflow(const kf_headings *self, const kf_state *state, int axis, size_t line,
                        int end, double *beyond) {
    const kf_headings_work *work = self->work;
    const kf_inflow *inflow = &work->context->inflows[self->base.species];
    int count = work->circle.count;
    memset(beyond, 0, (size_t)count * sizeof *beyond);
    for (const kf_inlet *inlet = inflow->inlets; inlet < inflow->inlets + inflow->count; inlet++) {
        if (inlet->axis != axis || inlet->end != end) {
            continue;
        }
        kf_gaussian found = kf_beyond(work->context, state, inlet, line, state->dt);
        for (int k = 0; k < 2; k++) {
            found.mean[k] = state->drift[k] + kf_state_speed(state, found.mean[k]);
            found.variance[k] = kf_state_speed(state, kf_state_speed(state, found.variance[k]));
        }
        kf_directions_add_gaussian(&found, count, work->row, beyond);
    }
}

/* Makes out->gain, which starts as M, and one ghost. */
static void open_line(const kf_circle *circle, const kf_sweep *sweep, int end, const double *last,
                      kf_line_end *out) {
    int place = end ? sweep->count - 1 : 0, inwards = 1 - 2 * end;
    double spread = sweep->global ? sweep->spread[-KF_GHOSTS]
                                  : 1.5 * sweep->spread[place] - sweep->spread[place + inwards] / 2;
    double aperture = sweep->capacity ? sweep->aperture[end ? sweep->count : 0] : 1;
    double capacity = sweep->capacity ? sweep->capacity[place] : 1, v = sweep->bearings->variance;
    for (int j = 0; j < circle->count; j++) {
        double c = inwards * spread * sweep->bearings->along[j], beyond = out->gain[j];
        double exchange = v == 0 || c == 0 ? v : fabs(c) / expm1(fabs(c) / v);
        out->ghosts[j] = c > v ? capacity * beyond : last[j];
        out->gain[j] =
            aperture * (kf_max(c, 0) * beyond + exchange * (beyond - kf_ratio(last[j], capacity)));
        out->gains |= out->gain[j] != 0;
    }
}

void kf_headings_close_line(const kf_headings *self, const kf_state *state, const kf_sweep *sweep,
                            int axis, size_t line, int end, void **blocks, kf_line_end *out) {
    const kf_grid *grid = self->work->context->grid;
    const kf_circle *circle = &self->work->circle;
    out->gains = false;
    if (kf_is_open(grid, axis, end)) {
        find_inflow(self, state, axis, line, end, out->gain);
        open_line(circle, sweep, end, blocks[kf_mirrored_place(grid, axis, end, 0)], out);
    }
    for (int layer = 0; grid->neighbour[axis][end] == MPI_PROC_NULL && layer < KF_GHOSTS; layer++) {
        double *ghost = out->ghosts;
        if (kf_is_wall(grid, axis, end)) {
            ghost += (ptrdiff_t)layer * circle->count;
            mirror(circle->count, axis, blocks[kf_mirrored_place(grid, axis, end, layer)], ghost);
        }
        blocks[kf_ghost_place(grid, axis, end, layer)] = ghost;
    }
}

double kf_headings_admit(const kf_circle *circle, const kf_line_end *end, double *f) {
    double entered = 0;
    for (int j = 0; end->gains && j < circle->count; j++) {
        double gain = kf_max(end->gain[j], -f[j]);
        f[j] += gain;
        entered += gain;
    }
    return entered;
}

/* Sets what each heading passes on, and returns the losses over the gains. */
static double find_passes(const kf_headings *self, const kf_state *state, size_t cell,
                          const double area[KF_MAX_DIM], double *passed) {
    const kf_context *context = self->work->context;
    const kf_circle *circle = &self->work->circle;
    const double *g = self->f.blocks[cell], *spacing = context->grid->spacing;
    double normal[] = {area[0] / spacing[0], area[1] / spacing[1]}, losses = 0, gains = 0;
    double rate = state->dt / (2 * kf_solid_capacity(context->solid, cell));
    double running = rate * kf_coefficient_at(&self->pace, cell);
    double diffusing = 2 * rate * kf_headings_gait(self)->diffusion *
                       hypot(normal[0] / spacing[0], normal[1] / spacing[1]);
    /* The image of heading j lies at this place, less j. */
    double flip = (2 * atan2(normal[1], normal[0]) + 5 * M_PI) / circle->spacing;
    for (int j = 0; j < circle->count; j++) {
        double image = kf_directions_between(circle->count, g, flip - j);
        double into = normal[0] * circle->along[0][j] + normal[1] * circle->along[1][j];
        double run = running * into * (g[j] + image);
        passed[j] = kf_clamp(run + diffusing * (g[j] - image - 2 * run), -image, g[j]);
        losses += kf_max(passed[j], 0);
        gains += kf_max(-passed[j], 0);
    }
    return kf_ratio(losses, gains);
}

void kf_headings_rebound(const kf_headings *self, const kf_state *state, size_t cell) {
    double area[KF_MAX_DIM] = {0}, *passed = self->work->row, *g = self->f.blocks[cell];
    if (kf_solid_surface(self->work->context->solid, cell, area)) {
        double scale = find_passes(self, state, cell, area, passed);
        for (int j = 0; scale > 0 && j < self->work->circle.count; j++) {
            g[j] -= passed[j] > 0 ? passed[j] : scale * passed[j];
        }
    }
}
