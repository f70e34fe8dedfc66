/* A population at constant speed in 2D, held as f(x, y, theta). With e = (cos theta, sin theta),
 *
 *   f_t + div(s e f) + ((F . e_perp + Omega) f)_theta = D f_theta_theta + kappa laplacian(f).
 *
 * kind.c lists what it does, in the order of a step. The box is at rest. Nothing is
 * collective unless it says so, or kf_kind does. */
#ifndef KF_HEADINGS_HEADINGS_H
#define KF_HEADINGS_HEADINGS_H

#include "grid/lines.h"
#include "population/kind.h"
#include "terms/formula.h"

/* A record for kf_lines: a number, and a vector that a wall mirrors. */
typedef struct {
    double value, along[2];
} kf_record;

/* Work space, which all populations of headings share. */
typedef struct {
    const kf_context *context;
    const kf_kernels *kernels;
    kf_circle circle;
    void *scratch;
    double *row;             /* room for one cell's headings */
    kf_term_formula *speeds; /* of each species */
    bool uneven;             /* one of those depends on x or rho */
    kf_lines lines;
    kf_record *records; /* for each owned cell */
    kf_vector_field means;
    struct kf_gliding *gliding;
} kf_headings_work;

/* Sums over the cells of rho times: 1, the sum of f^2 over rho^2, the variance of e, |F| and D.
 * The last is that of the roughness. */
typedef struct {
    double mass, peakedness, variance, force, noise, rough;
} kf_headings_survey;

typedef struct {
    kf_population base;
    kf_headings_work *work;
    kf_store f;             /* [cell][heading]: the density that each heading carries */
    double excess_variance; /* of theta, times the mass; see survey.c */

    /* These follow from the state, and so are not saved. */
    kf_circle_sums *sums; /* of each owned cell */
    kf_coefficient speed; /* s, as its velocities have it */

    /* These last for a step. */
    double owed;           /* the time for which it has yet to turn, once it has moved */
    kf_coefficient pace;   /* s, for transport */
    double *crowd, *trend; /* the rho of the speed's formula, and its rate of change */
    kf_limits limits;
    kf_headings_survey survey;
    double crossed[4];
    struct kf_speed_table *table;
} kf_headings;

static inline const kf_gait *kf_headings_gait(const kf_headings *self) {
    return &self->work->context->gaits[self->base.species];
}

/* A component of the mean of e, as a stored velocity. Round-off is cleared, since Vicsek's rule
 * would follow it. */
static inline double kf_headings_mean(double e, double speed, double drift, double per_unit) {
    return ((fabs(e) > 1e-13 ? speed * e : 0) - drift) * per_unit;
}

/* Whether its speed differs from cell to cell. */
static inline bool kf_headings_is_uneven(const kf_headings *self) {
    const kf_term_formula *speed = &self->work->speeds[self->base.species];
    return speed->uses_place || speed->uses_density;
}

/* Brings a cell's sums up to date. */
static inline void kf_headings_measure_cell(kf_headings *self, size_t cell) {
    if (kf_store_holds(&self->f, cell)) {
        self->work->kernels->measure_circle(&self->work->circle, self->f.blocks[cell],
                                            &self->sums[cell]);
    } else {
        self->sums[cell] = (kf_circle_sums){0};
    }
    self->base.density[cell] = self->sums[cell].mass;
}

/* turn.c */
/* How fast the terms act, in the cells of this rank that matter. */
double kf_headings_frequency(const kf_headings *self, const kf_coefficients *own);
void kf_headings_turn(kf_population *base, const kf_stage *stage, kf_moves moves);
/* The stored means that it will have once it has turned as it owes. */
void kf_headings_predict(const kf_headings *self, const kf_state *state, const kf_coefficients *own,
                         const kf_vector_field *means);

/* F in a cell, but for its part along each velocity. */
static inline double kf_headings_force(const kf_coefficients *own, int axis, size_t cell) {
    return (own->pull[axis] ? own->pull[axis][cell] : 0) +
           (own->push[axis] ? own->push[axis][cell] : 0);
}

/* speed.c */
void kf_headings_find_speed(kf_headings *self, const kf_state *state, double time);
/* Collective. Finds the trend, and the limits that transport sets. */
kf_status kf_headings_prepare_pace(kf_headings *self, const kf_state *state, kf_error *error);
void kf_headings_find_pace(kf_headings *self, const kf_state *state);

/* glide.c */
kf_status kf_gliding_create(kf_headings_work *work, kf_pool *pool, kf_error *error);
/* Collective. */
kf_status kf_headings_glide(kf_headings *self, const kf_state *state, kf_error *error);

/* survey.c */
/* Collective. The second follows a kf_reduce. */
kf_status kf_headings_survey_queue(kf_headings *self, const kf_stage *stage, kf_error *error);
void kf_headings_judge(kf_headings *self, const kf_stage *stage);

/* output.c */
kf_status kf_speed_table_create(kf_headings *self, kf_pool *pool, kf_error *error);
kf_velocity_range kf_headings_range(const kf_population *base);
void kf_headings_queue_totals(const kf_population *base, const kf_context *context,
                              const kf_state *state, kf_totals *totals);
void kf_headings_add_tails(const kf_population *base, int axis, const kf_sections *sections,
                           int64_t *tails);
kf_cell_norms kf_headings_norms(const kf_context *context, const kf_state *state,
                                kf_selection parts, size_t cell, double *room);
void kf_headings_queue_f2(const kf_population *base, const kf_context *context,
                          const kf_totals *totals, kf_square_integral *integral);
kf_status kf_headings_write(const kf_snapshot_part *part, const char *same, kf_error *error);
double kf_headings_written_bytes(const kf_grid *grid, const kf_state *state);

#endif
