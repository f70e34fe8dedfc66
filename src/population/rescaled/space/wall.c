/* Under a force b, f slopes at a wall, and its mirror image has a kink there. The sweep would
 * smooth that kink for ever, and so lift and heat the flock. At the wall f is even in v, and the
 * equation gives its slope: d ln f / dx = beta b, where beta = -d ln f / d(v^2 / 2). So the image
 * at a depth y is continued, half a kick on, as
 *
 *   f(-y, v) = f(y, -v) exp(-beta b (2 y - v dt)).
 *
 * That is exact for a Maxwellian, whose beta is 1 / T. An atmosphere of two temperatures can still
 * drift by a percent or two, and the run then warns. A local frame keeps the plain image. */
#include "population/rescaled/space/wall.h"

#include "base/memory.h"
#include "base/numbers.h"

/* Filaments make beta erratic, so it is held within this factor of its mean over the flux. For a
 * beam that mean is 0, and the image is a plain one. */
static const double BETA_RANGE = 4;

kf_status kf_walls_create(kf_walls *walls, const kf_grid *grid, const kf_block_kernels *work,
                          kf_pool *pool, kf_error *error) {
    *walls = (kf_walls){.grid = grid, .work = work};
    if (kf_grid_has(grid, KF_WALL)) {
        KF_POOL_BULK(pool, walls->images, grid->block * grid->value_bytes * 2 * KF_GHOSTS);
        KF_POOL_BULK(pool, walls->cells, kf_grid_longest_line(grid));
    }
    return KF_OK;
}

/* Copies `count` pieces in the reverse order. */
static inline void reverse(const char *from, size_t count, size_t bytes, char *to) {
    for (size_t j = 0; j < count; j++) {
        memcpy(to + j * bytes, from + (count - 1 - j) * bytes, bytes);
    }
}

static void mirror(const kf_grid *grid, int axis, const char *block, char *image) {
    size_t nodes = (size_t)grid->nodes[axis];
    size_t inner = grid->value_bytes * kf_grid_node_stride(grid, axis);
    for (size_t start = 0; start < grid->block * grid->value_bytes; start += nodes * inner) {
        /* A copy of a known size needs no call. */
        inner == sizeof(double)  ? reverse(block + start, nodes, sizeof(double), image + start)
        : inner == sizeof(float) ? reverse(block + start, nodes, sizeof(float), image + start)
                                 : reverse(block + start, nodes, inner, image + start);
    }
}

static void multiply(const kf_grid *grid, void *block, size_t first, size_t count, double factor) {
    for (size_t n = first; n < first + count; n++) {
        kf_grid_set_value(grid, block, n, kf_grid_value(grid, block, n) * factor);
    }
}

/* beta at node j, in nodes^-2, from the marginal of a block whose middle is at rest. */
static double find_beta(const double *f, int nodes, int j) {
    int outer = j > nodes - 1 - j ? j : nodes - 1 - j;
    int above = outer + (outer + 1 < nodes), below = outer - (2 * outer + 1 != nodes);
    double fall = (f[below] + f[nodes - 1 - below]) / (f[above] + f[nodes - 1 - above]);
    return 2 * log(fall) / ((above - below) * (above + below + 1.0 - nodes));
}

/* 2 f(0) / integral of |v| f dv. */
static double mean_beta(const double *f, int nodes) {
    double flux = 0;
    for (int j = 0; j < nodes; j++) {
        flux += fabs(j - 0.5 * (nodes - 1)) * f[j];
    }
    return kf_ratio(f[(nodes - 1) / 2] + f[nodes / 2], flux);
}

/* A layer that is thinner than a cell cannot be continued, and is merely mirrored. */
static void continue_images(const kf_walls *walls, int axis, const void *block,
                            const kf_pressing *pressing, void *images[KF_GHOSTS]) {
    const kf_grid *grid = walls->grid;
    size_t nodes = (size_t)grid->nodes[axis], inner = kf_grid_node_stride(grid, axis);
    kf_block_project(walls->work, block);
    const double *f = walls->work->marginal[axis], mean = mean_beta(f, (int)nodes);
    for (size_t j = 0; j < nodes; j++) {
        double beta =
            kf_clamp(find_beta(f, (int)nodes, (int)j), mean / BETA_RANGE, mean * BETA_RANGE);
        double slope = beta * pressing->push / kf_square(pressing->spread); /* beta b dx */
        slope = isfinite(slope) ? slope / (1 + pow(slope, 6)) : 0;
        double courant = kf_clamp(pressing->spread * kf_grid_node(grid, axis, (int)j), -1, 1);
        double factor = exp(-slope * (1 - courant)), deeper = exp(-2 * slope);
        for (int layer = 0; layer < KF_GHOSTS; layer++, factor *= deeper) {
            for (size_t first = j * inner; first < grid->block; first += nodes * inner) {
                multiply(grid, images[layer], first, inner, factor);
            }
        }
    }
}

void kf_walls_take_back(const kf_walls *walls, void *block, double entered) {
    double held = kf_block_project(walls->work, block).mass;
    multiply(walls->grid, block, 0, walls->grid->block, kf_max(0, 1 - kf_ratio(entered, held)));
}

void **kf_walls_reflect(const kf_walls *walls, int axis, void **cells,
                        const kf_pressing pressing[2]) {
    const kf_grid *grid = walls->grid;
    if (grid->boundary[axis] != KF_WALL) {
        return cells;
    }
    void **line = walls->cells + KF_GHOSTS;
    char *image = walls->images;
    for (int i = -KF_GHOSTS; i < grid->owned[axis] + KF_GHOSTS; i++) {
        line[i] = cells[i];
    }
    for (int end = 0; end < 2; end++) {
        void *images[KF_GHOSTS] = {0};
        for (int layer = 0; layer < KF_GHOSTS && kf_is_wall(grid, axis, end); layer++) {
            mirror(grid, axis, cells[kf_mirrored_place(grid, axis, end, layer)], image);
            line[kf_ghost_place(grid, axis, end, layer)] = images[layer] = image;
            image += grid->block * grid->value_bytes;
        }
        if (images[KF_GHOSTS - 1] && pressing[end].push != 0) {
            continue_images(walls, axis, cells[kf_mirrored_place(grid, axis, end, 0)],
                            &pressing[end], images);
        }
    }
    return line;
}
