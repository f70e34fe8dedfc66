/* Each rank finds the cuts of its own cells and of their ghosts, so that two ranks agree on a face
 * without a message.
 *
 * Mass takes at least a step to enter a cell and one to leave it, which is too long for a small
 * cell. So a cell's capacity is at least half its largest face. What that adds to its volume is
 * taken from its neighbours, by their shares of its faces, so that the solid stays where it is. */
#include "grid/solid/solid.h"

#include "base/numbers.h"

/* A capacity depends on the neighbours' cuts, and what those are lent on their own neighbours. */
enum { LAYERS = KF_GHOSTS + 2 };

/* The cells that `check` can afford to look at. */
static const double MOST_CHECKED = 2e6;

struct kf_solid {
    const kf_grid *grid;
    int ghosts[KF_MAX_DIM];
    size_t stride[KF_MAX_DIM + 1];
    kf_cut *cuts; /* of the owned cells, and of the ghosts around them */
    float *capacity;
};

static void destroy_expression(void *expression) {
    kf_expression_destroy(expression);
}

/* Beyond a wall lies the mirror image of the box, and beyond an open side its last face goes on. */
static kf_status find_cut(const kf_deck *deck, kf_expression *expression, int index[KF_MAX_DIM],
                          kf_cut *cut, kf_error *error) {
    int beyond[KF_MAX_DIM] = {-1, -1, -1};
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        int cells = deck->space.cells[k], end = index[k] >= cells;
        if (deck->space.boundary[k] == KF_PERIODIC) {
            index[k] = (index[k] % cells + cells) % cells;
        } else if (index[k] < 0 || end) {
            int layer = deck->space.side[k][end] != KF_WALL ? 0
                        : end                               ? index[k] - cells
                                                            : -1 - index[k];
            layer = PetscMin(layer, cells - 1);
            index[k] = end ? cells - 1 - layer : layer;
            beyond[k] = end;
        }
    }
    KF_TRY(kf_cut_find(deck, expression, index, cut, error));
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        int end = beyond[k];
        if (end >= 0) {
            float outer = cut->face[k][end];
            cut->face[k][end] = deck->space.side[k][end] == KF_WALL ? cut->face[k][!end] : outer;
            cut->face[k][!end] = outer;
        }
    }
    return KF_OK;
}

static double aperture_below(const kf_solid *solid, const kf_cut *cut, int axis) {
    return kf_min(cut->face[axis][0], (cut - solid->stride[axis])->face[axis][1]);
}

static double shortfall(const kf_cut *cut) {
    double least = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        least = kf_max(least, kf_max(cut->face[k][0], cut->face[k][1]) / 2);
    }
    return least - cut->volume;
}

/* How readily the neighbour on one side lends to a cell. */
static double readiness(const kf_solid *solid, const kf_cut *cut, int side) {
    int axis = side / 2;
    const kf_cut *other = side % 2 ? cut + solid->stride[axis] : cut - solid->stride[axis];
    return aperture_below(solid, side % 2 ? other : cut, axis) * kf_max(-shortfall(other), 0);
}

static double loan(const kf_solid *solid, const kf_cut *to, int side) {
    double all = 0;
    for (int each = 0; shortfall(to) > 0 && each < 2 * solid->grid->dim; each++) {
        all += readiness(solid, to, each);
    }
    return all > 0 ? shortfall(to) * readiness(solid, to, side) / all : 0;
}

static void share_volumes(kf_solid *solid) {
    int dim = solid->grid->dim;
    size_t margin = 2 * solid->stride[dim - 1];
    for (size_t n = margin; n < solid->stride[KF_MAX_DIM] - margin; n++) {
        const kf_cut *cut = &solid->cuts[n];
        double lent = 0;
        for (int k = 0; cut->volume > 0 && k < dim; k++) {
            lent += loan(solid, cut - solid->stride[k], 2 * k + 1) +
                    loan(solid, cut + solid->stride[k], 2 * k);
        }
        solid->capacity[n] = (float)(cut->volume + kf_max(shortfall(cut), -lent));
    }
}

kf_status kf_solid_create(const kf_deck *deck, const kf_grid *grid, kf_pool *pool,
                          const kf_solid **solid, kf_error *error) {
    *solid = NULL;
    if (!deck->space.solid.text) {
        return KF_OK;
    }
    kf_solid *made = NULL;
    KF_POOL_NEW(pool, made, 1);
    *made = (kf_solid){.grid = grid, .stride = {1}};
    *solid = made;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        made->ghosts[k] = k < grid->dim ? LAYERS : 0;
        made->stride[k + 1] = made->stride[k] * (size_t)(grid->owned[k] + 2 * made->ghosts[k]);
    }
    KF_POOL_BULK(pool, made->cuts, made->stride[KF_MAX_DIM]);
    KF_POOL_BULK(pool, made->capacity, made->stride[KF_MAX_DIM]);
    if (pool->dry || grid->local_cells == 0) {
        return KF_OK;
    }
    kf_expression *expression = NULL;
    KF_TRY(kf_expression_create(&deck->space.solid, KF_OF_POSITION, grid->dim, &expression, error));
    KF_TRY(kf_pool_defer(pool, destroy_expression, expression, error));
    for (size_t n = 0; n < made->stride[KF_MAX_DIM]; n++) {
        int index[KF_MAX_DIM];
        for (int k = 0; k < KF_MAX_DIM; k++) {
            int place = (int)(n % made->stride[k + 1] / made->stride[k]) - made->ghosts[k];
            index[k] = grid->corner[k] + grid->start[k] + place;
        }
        KF_TRY(find_cut(deck, expression, index, &made->cuts[n], error));
    }
    share_volumes(made);
    return KF_OK;
}

kf_status kf_solid_check(const kf_deck *deck, kf_error *error) {
    kf_grid grid;
    kf_pool pool = {0};
    const kf_solid *solid = NULL;
    KF_TRY(kf_grid_plan(&grid, deck, 1, error));
    kf_status status = (double)grid.local_cells > MOST_CHECKED
                           ? KF_OK
                           : kf_solid_create(deck, &grid, &pool, &solid, error);
    kf_pool_destroy(&pool);
    return status;
}

const kf_grid *kf_solid_grid(const kf_solid *solid) {
    return solid->grid;
}

static const kf_cut *cut_of(const kf_solid *solid, size_t cell) {
    const kf_cut *cut = solid->cuts;
    for (int k = 0; k < KF_MAX_DIM; cell /= (size_t)solid->grid->owned[k++]) {
        cut += (cell % (size_t)solid->grid->owned[k] + (size_t)solid->ghosts[k]) * solid->stride[k];
    }
    return cut;
}

double kf_solid_volume(const kf_solid *solid, size_t cell) {
    return solid ? cut_of(solid, cell)->volume : 1;
}

double kf_solid_capacity(const kf_solid *solid, size_t cell) {
    return solid ? solid->capacity[cut_of(solid, cell) - solid->cuts] : 1;
}

double kf_solid_debt(const kf_solid *solid, size_t cell, int axis, int side) {
    const kf_cut *cut = cut_of(solid, cell);
    return loan(solid, cut, 2 * axis + (side > 0)) -
           loan(solid, cut + side * (ptrdiff_t)solid->stride[axis], 2 * axis + (side < 0));
}

static bool find_surface(const kf_solid *solid, const kf_cut *cut, double area[KF_MAX_DIM]) {
    bool any = false;
    for (int k = 0; k < solid->grid->dim; k++) {
        area[k] = aperture_below(solid, cut, k) - aperture_below(solid, cut + solid->stride[k], k);
        any |= area[k] != 0;
    }
    return any;
}

bool kf_solid_surface(const kf_solid *solid, size_t cell, double area[KF_MAX_DIM]) {
    return find_surface(solid, cut_of(solid, cell), area);
}

bool kf_solid_is_near(const kf_solid *solid, size_t cell) {
    const kf_cut *cut = cut_of(solid, cell);
    bool near = false;
    for (int k = 0; k < solid->grid->dim; k++) {
        for (int i = -1; i <= 2; i++) {
            near |= aperture_below(solid, cut + i * (ptrdiff_t)solid->stride[k], k) < 1;
        }
    }
    return near;
}

bool kf_solid_line(const kf_solid *solid, int axis, size_t first, double *capacity,
                   double *aperture, double (*areas)[KF_MAX_DIM]) {
    const kf_cut *cut = cut_of(solid, first) - KF_GHOSTS * solid->stride[axis];
    bool any = false;
    for (int i = -KF_GHOSTS; i < solid->grid->owned[axis] + KF_GHOSTS;
         i++, cut += solid->stride[axis]) {
        capacity[i] = solid->capacity[cut - solid->cuts];
        aperture[i] = i > -KF_GHOSTS ? aperture_below(solid, cut, axis) : 1;
        find_surface(solid, cut, areas[i]);
        any |= capacity[i] != 1 || aperture[i] != 1;
    }
    return any;
}
