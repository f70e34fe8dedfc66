/* What every stage of a step works with. */
#ifndef KF_POPULATION_CONTEXT_H
#define KF_POPULATION_CONTEXT_H

#include "fields/fields.h"
#include "grid/block.h"
#include "grid/reduction.h"
#include "grid/solid/solid.h"
#include "grid/store.h"
#include "population/inflow.h"

/* The few values of the deck that the physics needs, beside the terms' own keys. */
typedef struct {
    int species_count;
    bool transport; /* anything moves in x */
    bool moving;    /* the box follows the drift, along the axes without walls */
    bool has_inflow;
    int headings;       /* in a cell; 0 if no species has them */
    bool only_headings; /* all species do */
    kf_frame_policy frame;
    double half_width[KF_MAX_DIM]; /* of a pinned xi box; otherwise 0 */
    double floor;                  /* see kf_fringe_floor */

    bool varied; /* see kf_deck_is_varied */
    double cfl, tolerance;
    double fixed_step;            /* 0 if there is none */
    const char *fixed_step_where; /* "FILE:LINE: KEY: ", to begin a message with */
    bool imposed; /* a repeat takes the steps that it is given, if they are stable */
    double angle; /* by which the fastest response of a term may turn in a step */
} kf_setup;

/* How a species moves in space, if its speed is constant. */
typedef struct {
    kf_formula speed;
    double diffusion;
} kf_gait;

typedef struct kf_kind kf_kind;
typedef struct kf_swarm kf_swarm;

typedef struct {
    kf_setup setup;
    const kf_kind **kinds; /* of each species */
    const kf_grid *grid;
    const kf_block_kernels *work, *doubles; /* for the grid's values, and for plain doubles */
    kf_heap *heap;                          /* of blocks of those values */
    kf_heap *heading_heap;                  /* of blocks of headings; it may be the same */
    kf_fields *fields;                      /* NULL if no species is on the grid */
    kf_swarm *swarm;                        /* NULL if all are */
    kf_reduction *reduction;
    const kf_solid *solid;    /* NULL if there is none */
    const kf_inflow *inflows; /* of each species */
    const kf_gait *gaits;     /* likewise */
} kf_context;

/* Not collective. It copies the kind of the species on the grid, and sets all but the other kinds,
 * the fields, the swarm, the solid and the reduction. */
kf_status kf_context_create(kf_context *context, const kf_deck *deck, const kf_grid *grid,
                            const kf_kind *kind, kf_pool *pool, kf_error *error);

#endif
