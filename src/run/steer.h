/* Changes between two steps: other physics, and individuals put elsewhere. All is collective. */
#ifndef KF_RUN_STEER_H
#define KF_RUN_STEER_H

#include "run/solver.h"

/* Takes the place of kf_solver_resume for a state that other physics has brought about. */
kf_status kf_steer_resume(kf_solver *solver, kf_error *error);

/* Has a newly created solver go on from a copy of another's state, as from its checkpoint. The
 * decks may differ in their physics, and then it is `changed`. If this succeeds, `from` is fit only
 * to be destroyed; if not, `to` is. */
kf_status kf_steer_succeed(kf_solver *to, kf_solver *from, bool changed, kf_error *error);

/* As kf_individuals_place, and brings the solver up to date. Bad input changes nothing, and any
 * other failure spoils the state. */
kf_status kf_steer_place(kf_solver *solver, int species, const double *position,
                         const double *velocity, kf_error *error);

#endif
