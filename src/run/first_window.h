/* The window in which a run starts. */
#ifndef KF_RUN_FIRST_WINDOW_H
#define KF_RUN_FIRST_WINDOW_H

#include "input/initial/initial.h"
#include "population/state.h"
#include "run/window.h"

/* Collective. As kf_window_choose, for the initial data of each species, on a grid that spans the
 * box. The state, which may be dry, names the populations. `blocks` counts their cells. */
kf_status kf_window_choose_first(const kf_context *context, const kf_state *state,
                                 kf_initial *const *initial, kf_layout *layout, double *blocks,
                                 kf_error *error);

#endif
