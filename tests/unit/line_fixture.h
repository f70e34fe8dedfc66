/* Lines of cells for the sweep kernel. */
#ifndef KF_TESTS_LINE_FIXTURE_H
#define KF_TESTS_LINE_FIXTURE_H

#include "kernel_fixture.h"

enum { LONGEST = 70, GHOSTS = 2 * KF_REACH };

/* The shortest lines, and those that end at or next to the end of a segment. */
static const int COUNTS[] = {3, 33, LONGEST, 1, 4, 2, 31, 64, 5, 32, 63};

/* Rough data, and Courant numbers between -1 and 1 that differ from cell to cell. */
typedef struct {
    bench *bench;
    kf_sweep sweep;
    real *g, *old; /* with the ghosts, after and before the sweep */
    void *block[LONGEST + GHOSTS];
    double courant[LONGEST + GHOSTS], spread[LONGEST + GHOSTS];
    kf_face_flux flux[LONGEST + 1];
} line;

static inline size_t line_size(const line *self) {
    return self->bench->size * (self->sweep.count + GHOSTS);
}

static inline real *new_block(const line *self, int cell) {
    return self->sweep.block[cell];
}

static inline real *old_block(const line *self, int cell) {
    return self->old + self->bench->size * (cell + KF_REACH);
}

static inline double courant_of(const line *self, int cell, size_t node) {
    const kf_sweep *sweep = &self->sweep;
    return sweep->courant[cell] + sweep->spread[cell] * xi_of(self->bench, node, sweep->axis);
}

static inline void draw_speeds(line *self, double fastest, bool alike) {
    uint64_t *seed = &self->bench->seed;
    double half = 0.5 * (self->bench->packed.nodes[self->sweep.axis] - 1);
    for (int i = 0; i < self->sweep.count + GHOSTS; i++) {
        double courant = uniform(seed, -fastest, fastest);
        double spread = uniform(seed, 0, fastest - fabs(courant)) / half;
        self->courant[i] = alike && i > 0 ? self->courant[0] : courant;
        self->spread[i] = alike && i > 0 ? self->spread[0] : spread;
    }
}

static inline bool toss(line *self) {
    return uniform(&self->bench->seed, -1, 1) > 0;
}

/* Any kind of sweep, at speeds far beyond the stable ones. */
static inline void draw_options(line *self) {
    self->sweep.global = toss(self);
    self->sweep.first_order = uniform(&self->bench->seed, 0, 1) < 0.25;
    draw_speeds(self, toss(self) ? 1 : 3, self->sweep.global);
}

static inline void run(const line *self, const kf_sweep *sweep) {
    self->bench->kernels->sweep(&self->bench->packed, sweep, spoilt_scratch(self->bench));
}

/* Sweeps from `old` to `g`, and makes sure that the ghosts were only read. */
static inline void advance(line *self) {
    int count = self->sweep.count;
    size_t ghost_bytes = KF_REACH * self->bench->size * sizeof(real);
    memcpy(self->g, self->old, line_size(self) * sizeof(real));
    run(self, &self->sweep);
    assert_memory_equal(self->g, self->old, ghost_bytes);
    assert_memory_equal(self->sweep.block[count], old_block(self, count), ghost_bytes);
}

static inline void check_line(bench *on, int axis, int count, void (*check)(line *)) {
    line self = {.bench = on};
    self.sweep = (kf_sweep){.axis = axis,
                            .count = count,
                            .block = self.block + KF_REACH,
                            .unit = 1,
                            .courant = self.courant + KF_REACH,
                            .spread = self.spread + KF_REACH,
                            .flux = self.flux};
    self.g = new_values(line_size(&self));
    self.old = new_values(line_size(&self));
    for (int i = 0; i < count + GHOSTS; i++) {
        self.block[i] = self.g + i * on->size;
    }
    fill_rough(on, self.old, line_size(&self));
    draw_speeds(&self, 1, false);
    check(&self);
    free(self.g);
    free(self.old);
}

typedef struct {
    void (*check)(line *);
} line_test;

/* Small blocks take every length along every axis; large ones share a few out among their axes. */
static inline void check_lines(bench *on) {
    size_t lines = on->size < 100 ? KF_COUNT(COUNTS) * on->dim : on->size < 2000 ? 6 : 3;
    for (size_t n = 0; n < lines; n++) {
        check_line(on, (int)(n * on->dim / lines), COUNTS[n % KF_COUNT(COUNTS)],
                   ((const line_test *)on->context)->check);
    }
}

/* A cmocka test that calls `check` with lines of each shape, along each axis. */
#define ON_EVERY_LINE(check) SHAPE_TEST(#check, check_lines, &(line_test){check})

#endif
