/* A scheme advances a state. There are three: the splitting of this folder, the step of individuals
 * alone, and the paper's own. */
#ifndef KF_STEP_SCHEME_H
#define KF_STEP_SCHEME_H

#include "population/kind.h"

/* Its `work` is work space only: all that lasts from step to step is in the kf_state. All after
 * `kind` is collective. */
typedef struct {
    /* It may give a new grid uneven faces, which the grid then owns. It may be NULL. */
    kf_status (*place_faces)(const kf_deck *deck, double **faces, kf_error *error);
    /* How it holds a population on the grid. It may be NULL. */
    kf_kind (*kind)(void);
    /* What the arguments point to must outlive the pool. In a dry run it is not collective. */
    kf_status (*create)(const kf_context *context, const kf_deck *deck,
                        const kf_callbacks *callbacks, int populations, kf_pool *pool, void **work,
                        kf_error *error);
    /* Sets a new state to the initial data, given that of each species. */
    kf_status (*start)(void *work, const kf_deck *deck, kf_initial *const *initial, kf_state *state,
                       kf_error *error);
    /* Begins the work of the next step, which depends on the state alone. Follow it with a
     * kf_reduce. It may be NULL. */
    kf_status (*prepare)(void *work, const kf_state *state, kf_error *error);
    /* Takes one prepared step of at most `longest`, and exactly that if it can, given each
     * population's totals. It sets state->dt, and leaves the clock and the step count to the
     * caller. `begun` is set once it starts to change the state. */
    kf_status (*step)(void *work, kf_state *state, const kf_totals *totals, double longest,
                      bool *begun, kf_error *error);
} kf_scheme;

#endif
