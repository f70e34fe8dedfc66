/* Between individuals and the centres of all the cells of a grid's box. Each centre holds four
 * values, side by side. */
#ifndef KF_POPULATION_INDIVIDUALS_DEPOSIT_H
#define KF_POPULATION_INDIVIDUALS_DEPOSIT_H

#include "population/individuals/individuals.h"

/* How many centres an individual reaches along an axis. Linear weights are positive. */
typedef enum { KF_LINEAR = 2, KF_CUBIC = 4 } kf_reach;

typedef struct {
    int dim;
    kf_reach reach;
    int offset[KF_MAX_DIM][KF_CUBIC][KF_COHORT];
    kf_lanes weight[KF_MAX_DIM][KF_CUBIC];
} kf_stencils;

static inline size_t kf_box_cells(const kf_grid *grid) {
    return (size_t)grid->box[0] * (size_t)grid->box[1] * (size_t)grid->box[2];
}

/* Not collective, as are the next two. */
void kf_stencils_find(const kf_grid *grid, const kf_cohort *cohort, kf_reach reach,
                      kf_stencils *stencils);

/* Adds four values for each individual. The sum of their sizes over all must be within `bounds`. */
void kf_deposit_add(const kf_stencils *stencils, kf_lanes values[4], const double bounds[4],
                    double (*box)[4]);

/* Adds the values at the centres to those of each individual. */
void kf_deposit_gather(const kf_stencils *stencils, double (*box)[4], kf_lanes values[4]);

/* Collective. Adds up the ranks' deposits. */
void kf_deposit_total(MPI_Comm comm, size_t cells, double (*box)[4]);

#endif
