/* Beyond an open side, f is a sum of Maxwellians M, taken as their mean over the step. A node that
 * moves inwards with the Courant number c gains exactly |c| M in the first cell. Its ghosts hold M,
 * for the faces further in. The ghosts of a node that moves outwards repeat the first cell. */
#include "population/rescaled/space/inlets.h"

#include "grid/lines.h"
#include "population/beyond.h"

static void destroy_nodes(void *nodes) {
    kf_nodes_destroy(nodes);
}

kf_status kf_inlets_create(kf_inlets *inlets, const kf_context *context, kf_pool *pool,
                           kf_error *error) {
    const kf_grid *grid = context->grid;
    *inlets = (kf_inlets){.context = context};
    if (!context->setup.has_inflow) {
        return KF_OK;
    }
    KF_POOL_BULK(pool, inlets->beyond[0], grid->block);
    KF_POOL_BULK(pool, inlets->beyond[1], grid->block);
    KF_POOL_BULK(pool, inlets->ghosts, 2 * grid->block * grid->value_bytes);
    KF_POOL_BULK(pool, inlets->cells, kf_grid_longest_line(grid));
    KF_TRY(kf_pool_defer(pool, destroy_nodes, &inlets->nodes, error));
    return kf_nodes_create(&inlets->nodes, grid, error);
}

bool kf_inlets_feed(const kf_context *context, int species, int axis) {
    const kf_inflow *inflow = &context->inflows[species];
    bool feeds = false;
    for (const kf_inlet *inlet = inflow->inlets; inlet < inflow->inlets + inflow->count; inlet++) {
        feeds |= inlet->axis == axis && kf_is_open(context->grid, axis, inlet->end);
    }
    return feeds;
}

static kf_node_layout layout_of(const kf_state *state, const kf_rescaled *population) {
    kf_node_layout layout = {0};
    for (int k = 0; k < population->grid->dim; k++) {
        layout.centre[k] = population->u[k][0];
        layout.step[k] = population->xi_step[k] * kf_state_sigma(state, population->log_omega[0]);
    }
    return layout;
}

/* The Courant number of a node, counted inwards. */
static double inwards(const kf_grid *grid, const kf_sweep *sweep, int end, size_t node) {
    int axis = sweep->axis;
    double xi =
        kf_grid_node(grid, axis, (int)(node / kf_grid_node_stride(grid, axis)) % grid->nodes[axis]);
    return (1 - 2 * end) * (sweep->courant[-KF_GHOSTS] + sweep->spread[-KF_GHOSTS] * xi);
}

void **kf_inlets_fill(kf_inlets *inlets, const kf_state *state, const kf_rescaled *population,
                      const kf_sweep *sweep, size_t line, void **cells) {
    const kf_context *context = inlets->context;
    const kf_grid *grid = context->grid;
    const kf_inflow *inflow = &context->inflows[population->base.species];
    inlets->feeds[0] = inlets->feeds[1] = false;
    if (!kf_inlets_feed(context, (int)population->base.species, sweep->axis)) {
        return cells;
    }
    kf_node_layout layout = layout_of(state, population);
    for (const kf_inlet *inlet = inflow->inlets; inlet < inflow->inlets + inflow->count; inlet++) {
        bool own = inlet->axis == sweep->axis && sweep->open[inlet->end];
        kf_gaussian found =
            own ? kf_beyond(context, state, inlet, line, state->dt) : (kf_gaussian){0};
        if (found.density > KF_EMPTY * population->base.typical_density) {
            double *f = inlets->beyond[inlet->end];
            memset(f, 0, inlets->feeds[inlet->end] ? 0 : grid->block * sizeof *f);
            kf_nodes_add_gaussian(&inlets->nodes, &layout, &found, f);
            inlets->feeds[inlet->end] = true;
        }
    }
    void **filled = memmove(inlets->cells, cells - KF_GHOSTS,
                            (size_t)(sweep->count + 2 * KF_GHOSTS) * sizeof *cells);
    filled += KF_GHOSTS;
    for (int end = 0; end < 2; end++) {
        char *ghost = inlets->ghosts + end * grid->block * grid->value_bytes;
        const void *first = cells[kf_mirrored_place(grid, sweep->axis, end, 0)];
        double capacity = sweep->capacity ? sweep->capacity[end ? sweep->count : -1] : 1;
        for (size_t n = 0; inlets->feeds[end] && n < grid->block; n++) {
            kf_grid_set_value(grid, ghost, n,
                              inwards(grid, sweep, end, n) > 0
                                  ? capacity * inlets->beyond[end][n] / population->unit
                                  : kf_grid_value(grid, first, n));
        }
        for (int layer = 0; inlets->feeds[end] && layer < KF_GHOSTS; layer++) {
            filled[kf_ghost_place(grid, sweep->axis, end, layer)] = ghost;
        }
    }
    return filled;
}

void kf_inlets_admit(const kf_inlets *inlets, const kf_state *state, const kf_rescaled *population,
                     const kf_sweep *sweep, int end, double aperture, void *block,
                     kf_motion *entered) {
    const kf_grid *grid = inlets->context->grid;
    kf_node_layout layout = layout_of(state, population);
    for (size_t n = 0; inlets->feeds[end] && n < grid->block; n++) {
        double mass = aperture * kf_max(inwards(grid, sweep, end, n), 0) * inlets->beyond[end][n];
        if (mass == 0) {
            continue;
        }
        kf_grid_set_value(grid, block, n, kf_grid_value(grid, block, n) + mass / population->unit);
        entered->mass += mass;
        for (size_t k = 0, rest = n; k < (size_t)grid->dim; rest /= (size_t)grid->nodes[k++]) {
            double v =
                layout.centre[k] +
                layout.step[k] * kf_grid_node(grid, (int)k, (int)(rest % (size_t)grid->nodes[k]));
            entered->momentum[k] += mass * v;
            entered->energy += mass * v * v;
        }
    }
}
