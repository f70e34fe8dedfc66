/* A local frame while streaming carries it along. */
#ifndef KF_RESCALED_SPACE_CARRIED_H
#define KF_RESCALED_SPACE_CARRIED_H

#include "grid/lines.h"
#include "population/rescaled/rescaled.h"

/* The fields of a frame: u along each axis, which is 0 if unused, then ln sigma = -ln omega. */
enum { KF_LOG_SIGMA = KF_MAX_DIM, KF_FIELDS };

/* What a cell's neighbours need to know of its frame. */
typedef struct {
    double density;
    double value[KF_FIELDS];
    double sigma;                        /* its kf_state_sigma, until the last sweep */
    double slope[KF_MAX_DIM][KF_FIELDS]; /* per cell, along each axis */
} kf_point;

/* What streaming has done to a cell. */
typedef struct {
    double momentum[KF_MAX_DIM];
    double handled; /* the density held or taken in */
    double curvature[KF_MAX_DIM * (KF_MAX_DIM + 1) / 2][KF_FIELDS]; /* see kf_pair_index */
} kf_streaming_budget;

/* Of one population: an entry for each owned cell. */
typedef struct {
    kf_point *points;
    kf_streaming_budget *budgets;
} kf_carried;

/* The place of the derivative along the axes k and l, for l <= k. */
static inline int kf_pair_index(int k, int l) {
    return k * (k + 1) / 2 + l;
}

/* Whether a point on a line holds nothing, and nor do its two neighbours. */
static inline bool kf_is_amid_vacuum(const kf_point *point) {
    return point->density == 0 && point[-1].density == 0 && point[1].density == 0;
}

/* Not collective. Takes the frame from the population, before streaming, and gives it back. */
void kf_carried_load(const kf_carried *carried, const kf_grid *grid, const kf_state *state,
                     const kf_rescaled *population);
void kf_carried_store(const kf_carried *carried, const kf_grid *grid, kf_rescaled *population);

/* Collective. As kf_lines_gather, for the points. */
kf_status kf_carried_gather(const kf_carried *carried, kf_lines *lines, int axis, size_t line,
                            const kf_point **first, kf_error *error);

/* Collective. Finds the slopes and curvatures of the frame that streaming has left. */
kf_status kf_carried_differentiate(const kf_carried *carried, kf_lines *lines, kf_error *error);

#endif
