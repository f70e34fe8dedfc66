/* The Maxwellians that lie beyond the open sides, for one species. Nothing here is collective. */
#ifndef KF_POPULATION_INFLOW_H
#define KF_POPULATION_INFLOW_H

#include "base/pool.h"
#include "grid/reduction.h"
#include "input/expression/expression.h"
#include "input/initial/nodes.h"

typedef struct {
    const kf_inflow_entry *given;
    int dim, axis, end;
    kf_expression *density, *velocity[KF_MAX_DIM], *temperature[KF_MAX_DIM];
    bool uses_time;
} kf_inlet;

typedef struct {
    kf_inlet *inlets;
    int count;
} kf_inflow;

kf_status kf_inflow_create(kf_inflow *inflow, const kf_deck *species, kf_pool *pool,
                           kf_error *error);

/* The Maxwellian at a place on the side, as its mean from one time to another. A value that is not
 * allowed has the next kf_reduce fail, and gives a vacuum. */
kf_gaussian kf_inlet_at(const kf_inlet *inlet, const double x[KF_MAX_DIM], double from, double to,
                        kf_reduction *reduction);

#endif
