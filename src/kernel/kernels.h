/* The loops over velocity nodes, where the time goes. They are written once, on the vectors of
 * simd.h, and compiled for each instruction set and precision. Nothing here is collective.
 *
 * A block is one cell's values, [z][y][x], as doubles or floats. All velocities are in node
 * spacings, counted from the middle of the block. An unused axis has one node. */
#ifndef KF_KERNEL_KERNELS_H
#define KF_KERNEL_KERNELS_H

#include <stdbool.h>
#include <stddef.h>

enum {
    KF_AXES = 3,
    KF_REACH = 3,       /* cells that the transport stencil needs beyond each end of a line */
    KF_MOST_LANES = 16, /* values in the widest vector */
    KF_CACHE_LINE = 64, /* bytes */
    KF_CUBIC_TERMS = 64 /* see kf_cubic */
};

/* A move of fewer nodes than this is near. Closer to a whole node, the limiter for near moves would
 * act on smooth data. */
#define KF_NEAR 0.9

static inline size_t kf_round_up(size_t count, size_t multiple) {
    return (count + multiple - 1) / multiple * multiple;
}

/* Where a block's nodes lie in memory: node (x, y, z) is at x + y stride[1] + z stride[2]. */
typedef struct {
    int nodes[KF_AXES];
    size_t stride[KF_AXES];
} kf_block_layout;

/* Sums over a block of g, g xi_k, g xi_k xi_l, g^2, and g with the sign of every other node along
 * axis k reversed. */
typedef struct {
    double mass, first[KF_AXES], second[KF_AXES][KF_AXES], square, alternating[KF_AXES];
} kf_block_sums;

/* The sum over a block of g ln g, with g in some unit, and its largest value. */
typedef struct {
    double entropy, peak;
} kf_norms;

/* Sums of the flux F through one face: F, |F|, F xi_m, and F xi_m xi_axis. */
typedef struct {
    double net, gross, first[KF_AXES], second[KF_AXES];
} kf_face_flux;

/* A small part of a Courant number: the sum over earlier axes j of
 * xi_j (plain[j] + mixed[j] xi_axis). */
typedef struct {
    double plain[KF_AXES - 1], mixed[KF_AXES - 1];
} kf_skew;

/* What a line has besides if its blocks are headings e, in one row. The arrays of the headings
 * fill whole vectors, and those of the cells are as in kf_sweep. */
typedef struct {
    const double *along, *across; /* the components of e. The first stands for xi */
    const double *slope;          /* of `spread`, from cell to cell; NULL if the line is global */
    double variance;              /* that diffusion adds, in cells squared */
    /* An earlier sweep has left the share excess[i] across[j] too much in a cut cell. May be NULL.
     */
    const double *excess;
} kf_bearings;

/* A line of cells along a space axis. The per-cell arrays run from -KF_REACH to
 * count + KF_REACH - 1. Node xi of cell i moves courant[i] + spread[i] xi_axis cells, but
 * one at most. */
typedef struct {
    int axis, count;
    void *const *block;
    double unit; /* of the values, and so a factor of the fluxes */
    const double *courant, *spread;
    const kf_skew *skew;         /* added to that, to first order; may be NULL */
    const kf_bearings *bearings; /* may be NULL. With them, `axis` is 0 and `courant` unused */
    /* Of each cell, and of the face below it, where solids cut the line; or else NULL. A cell holds
     * its capacity times f, and its aperture times the flux of f passes a face. */
    const double *capacity, *aperture;
    bool global;        /* the lowest ghost's two numbers hold for every cell */
    bool edge[2];       /* the box ends at the lower, the upper end of the line */
    bool open[2];       /* and nothing may enter there */
    bool first_order;   /* plain MCU(0) */
    kf_face_flux *flux; /* out: count + 1 faces; if global or with bearings, only those at edges */
} kf_sweep;

/* A polynomial of degree 3 in z_k = scale[k] xi_k + shift[k]. The coefficient of z_x^a z_y^b z_z^c
 * is term[a + 4 b + 16 c]. */
typedef struct {
    double term[KF_CUBIC_TERMS], scale[KF_AXES], shift[KF_AXES];
} kf_cubic;

/* What a factor z_axis adds to the index of a term. */
static inline int kf_cubic_power(int axis) {
    return 1 << 2 * axis;
}

/* A move of every node along one velocity axis. That axis must have scale 1 and shift 0. */
typedef struct {
    int axis;
    kf_cubic distance;
    bool flow;          /* the cubic is a velocity in xi, which nodes follow by the midpoint rule */
    bool uniform;       /* it is linear, and the same for every line along the axis */
    bool near;          /* no node moves more than KF_NEAR; a flow is cut short there */
    bool first_order;   /* plain MCU(0) */
    bool smooth;        /* the data is, so that a narrow deposit will do */
    const char *coming; /* what is worth fetching into the cache meanwhile */
    size_t coming_bytes;
} kf_move;

/* A symmetric kernel. shares[k] is the sum of its weights more than k nodes to one side. */
typedef struct {
    int reach; /* at most the nodes along the axis */
    const double *shares;
    bool limited; /* no node gives more than it holds, as negative weights need */
} kf_blur;

/* Evenly spaced headings theta. The arrays fill whole vectors. */
typedef struct {
    int count;
    double spacing;
    double *along[2], *twice[2]; /* the cosine and the sine of theta, and of 2 theta */
} kf_circle;

/* Sums over them of f, of f times each of those arrays, and of f^2. */
typedef struct {
    double mass, first[2], second[2], square;
} kf_circle_sums;

/* In each hop a heading moves by cosine cos theta + sine sin theta + spin nodes, but KF_NEAR at
 * most. */
typedef struct {
    double *f;
    double cosine, sine, spin;
    int hops;
    /* The hop next to the convolution adds a variance: these times the slope of its move, and times
     * the square of that. */
    double variance[2];
    double added; /* a turn ends by raising f to zero, and leaves here the mass that this adds */
} kf_turn;

enum { KF_TURNS = 4 };

/* A few cells. Before or after its hops, each is convolved with the same weights. */
typedef struct {
    int count;
    kf_turn each[KF_TURNS];
    bool noise_first;
    int reach;             /* at least KF_REACH, and at most half way round */
    const double *weights; /* at each distance from 0 to that */
} kf_turns;

/* `scratch` is kf_kernels_scratch bytes, aligned to a cache line. Headings need those of a row that
 * is longer by KF_MOST_LANES. */
typedef struct {
    const char *name;
    int lanes;
    /* The marginals are sums over the other two axes, and need room for a multiple of
     * KF_MOST_LANES values. `coming` is as in kf_move, and of the same size as the block. */
    void (*measure)(const kf_block_layout *shape, const void *block, const void *coming,
                    kf_block_sums *moments, double *const marginal[KF_AXES], void *scratch);
    /* The same for a packed or padded block, but only the marginals and the moments that they give.
     */
    void (*project)(const kf_block_layout *shape, const void *block, kf_block_sums *moments,
                    double *const marginal[KF_AXES], void *scratch);
    void (*norms)(const void *block, size_t size, double unit, const void *coming, kf_norms *norms);
    /* The sum over a packed block of g |middle + spacing xi|. */
    double (*speeds)(const kf_block_layout *shape, const void *block, const double middle[KF_AXES],
                     const double spacing[KF_AXES]);
    /* Advances a line of packed blocks in place; the ghosts are only read. */
    void (*sweep)(const kf_block_layout *shape, const kf_sweep *line, void *scratch);
    /* A remap copies a packed block to a padded one, displaces it along each axis, and copies it
     * back. On the way back, a share |nudge[k]| of each node steps to its neighbour, and
     * round-off below zero is cleared. */
    void (*pad)(const kf_block_layout *padded, const void *block, void *copy);
    void (*displace)(const kf_block_layout *padded, const kf_move *move, void *copy, void *scratch);
    void (*blur)(const kf_block_layout *padded, int axis, const kf_blur *kernel, void *copy,
                 void *scratch);
    void (*unpad)(const kf_block_layout *padded, const void *copy, const double nudge[KF_AXES],
                  void *block);
    /* For headings, which are doubles. */
    void (*turn_circles)(const kf_circle *circle, kf_turns *all, void *scratch);
    void (*measure_circle)(const kf_circle *circle, const double *f, kf_circle_sums *sums);
} kf_kernels;

/* For values of this size in rows of this width: the widest kernels that this processor runs, and
 * that the rows have use for. The environment variable KINFLOCK_KERNELS may name narrower ones:
 * avx2 or baseline. */
const kf_kernels *kf_kernels_choose(size_t value_bytes, int width);

kf_block_layout kf_block_layout_packed(const int nodes[KF_AXES]);

/* Rows, and rows per plane, are rounded up to whole vectors. The padding must hold zeros, and so
 * must one more plane before and after the block. */
kf_block_layout kf_block_layout_padded(const int nodes[KF_AXES], int lanes);

size_t kf_kernels_scratch(const int nodes[KF_AXES], size_t value_bytes);

/* While the kernels run, subnormal numbers count as zero: they arise in every Gaussian tail, and
 * are a hundred times slower on some processors. Pass the result to kf_subnormals_restore. */
unsigned kf_subnormals_flush(void);

void kf_subnormals_restore(unsigned mode);

#endif
