/* The populations of a cell have different nodes, and the norms of their sum f are not sums of
 * their own norms. Order them from the widest nodes to the finest, and let S_p = f_1 + ... + f_p.
 * Then
 *
 *   integral of f ln f = sum over p of the integral of (S_p ln S_p - S_{p-1} ln S_{p-1}),
 *   integral of f^2    = sum over p of the integral of (f_p^2 + 2 f_p S_{p-1}).
 *
 * Term p vanishes where f_p does, so it is summed on the nodes of p, with the wider populations
 * interpolated there by cubics. Of f^2 only the cross terms are found here. The peak is the largest
 * S_p on those nodes. */
#include "population/rescaled/output/overlap.h"

#include "base/numbers.h"

/* A population adds nothing to another if its f is this much smaller. */
static const double LOG_NEGLIGIBLE = -25;

/* Adds ln of one over the volume of a node, in velocity. */
static double per_volume(const kf_grid *grid, const kf_rescaled *population, size_t cell,
                         double logarithm) {
    logarithm += grid->dim * population->log_omega[cell];
    for (int k = 0; k < grid->dim; k++) {
        logarithm -= log(population->xi_step[k]);
    }
    return logarithm;
}

/* Node j of `to` takes the cubic through the values of `from` around shift + ratio xi_j. */
static void interpolate_axis(const kf_grid *grid, int axis, double ratio, double shift,
                             const double *from, double *to) {
    int nodes = grid->nodes[axis];
    size_t inner = (size_t)(axis > 0 ? grid->nodes[0] : 1) * (axis > 1 ? grid->nodes[1] : 1);
    memset(to, 0, grid->block * sizeof *to);
    for (int j = 0; j < nodes; j++) {
        double place = shift + ratio * kf_grid_node(grid, axis, j) + 0.5 * (nodes - 1);
        if (!(place > -1 && place < nodes)) {
            continue;
        }
        int below = (int)floor(place);
        double s = place - below;
        const double weight[] = {-s * (s - 1) * (s - 2) / 6, (s * s - 1) * (s - 2) / 2,
                                 -s * (s + 1) * (s - 2) / 2, s * (s * s - 1) / 6};
        for (int i = below > 0 ? below - 1 : 0; i <= below + 2 && i < nodes; i++) {
            for (size_t start = 0; start < grid->block; start += nodes * inner) {
                for (size_t n = start; n < start + inner; n++) {
                    to[n + j * inner] += weight[i - below + 1] * from[n + i * inner];
                }
            }
        }
    }
}

/* Adds what `wide` would put on the nodes of `narrow`, if anything. */
static bool add_wider(const kf_grid *grid, const kf_state *state, const kf_rescaled *wide,
                      const kf_rescaled *narrow, size_t cell, double *sum, double *room) {
    double ratio[KF_MAX_DIM], shift[KF_MAX_DIM], volume = 1;
    double sigma = kf_state_sigma(state, wide->log_omega[cell]);
    for (int k = 0; k < grid->dim; k++) {
        double apart = narrow->u[k][cell] - wide->u[k][cell];
        ratio[k] = exp(wide->log_omega[cell] - narrow->log_omega[cell]) *
                   (narrow->xi_step[k] / wide->xi_step[k]);
        shift[k] = apart == 0 ? 0 : apart / (sigma * wide->xi_step[k]);
        volume *= ratio[k];
        if (!(fabs(shift[k]) < 0.5 * grid->nodes[k] * (1 + ratio[k]))) {
            return false;
        }
    }
    const double *from = room + grid->block;
    kf_rescaled_get(wide, grid, cell, room + grid->block);
    for (int k = 0; k < grid->dim; k++) {
        double *to = room + k % 2 * grid->block;
        interpolate_axis(grid, k, ratio[k], shift[k], from, to);
        from = to;
    }
    for (size_t n = 0; n < grid->block; n++) {
        sum[n] += volume * kf_max(0, from[n]);
    }
    return true;
}

/* Leaves in `room` what all wider populations put on the nodes of p, if anything. */
static bool gather_wider(const kf_grid *grid, const kf_state *state, kf_selection parts, int p,
                         size_t cell, double *room) {
    const kf_rescaled *own = kf_rescaled_at(state, p);
    double fineness = per_volume(grid, own, cell, 0);
    bool any = false;
    memset(room, 0, grid->block * sizeof *room);
    for (int q = parts.first; q < parts.end; q++) {
        const kf_rescaled *other = kf_rescaled_at(state, q);
        double finer = per_volume(grid, other, cell, 0) - fineness;
        if ((finer < 0 || (finer == 0 && q < p)) && !kf_is_empty(&other->base, cell) &&
            finer + log(other->moments[cell].density / own->moments[cell].density) >
                LOG_NEGLIGIBLE) {
            any |= add_wider(grid, state, other, own, cell, room, room + grid->block);
        }
    }
    return any;
}

/* The norms of a population and what lies in `room` together, less the entropy of that alone.
 * Returns the sum of their product. */
static double overlaid(const kf_context *context, const kf_rescaled *own, size_t cell, double unit,
                       double *room, kf_norms *norms) {
    const kf_kernels *kernels = context->doubles->kernels;
    size_t size = context->grid->block;
    double *block = room + size, product = 0;
    kf_norms under;
    kf_rescaled_get(own, context->grid, cell, block);
    kernels->norms(room, size, unit, room, &under);
    for (size_t n = 0; n < size; n++) {
        product += block[n] / unit * room[n];
        room[n] += block[n];
    }
    kernels->norms(room, size, unit, room, norms);
    norms->entropy -= under.entropy;
    return product;
}

kf_cell_norms kf_overlap_norms(const kf_context *context, const kf_state *state, kf_selection parts,
                               size_t cell, double *room) {
    const kf_grid *grid = context->grid;
    kf_cell_norms all = {0, -INFINITY, -INFINITY};
    for (int p = parts.first; p < parts.end; p++) {
        const kf_rescaled *own = kf_rescaled_at(state, p);
        double density = own->moments[cell].density, unit = kf_max(density, 1e-300);
        if (!(density > 0)) {
            continue;
        }
        /* If one node held it all. */
        double log_f = per_volume(grid, own, cell, log(unit / kf_grid_stretch(grid, cell)));
        kf_norms norms;
        if (parts.end - parts.first > 1 && !kf_is_empty(&own->base, cell) &&
            gather_wider(grid, state, parts, p, cell, room)) {
            double product = overlaid(context, own, cell, unit, room, &norms);
            all.log_cross = kf_log_sum(all.log_cross, log(2 * product) + log_f);
        } else {
            context->work->kernels->norms(kf_rescaled_block(own, cell), grid->block,
                                          unit / own->unit, kf_rescaled_coming(own, grid, cell),
                                          &norms);
        }
        all.entropy += density * (log_f + norms.entropy);
        all.log_peak = kf_max(all.log_peak, log_f + log(norms.peak));
    }
    return all;
}
