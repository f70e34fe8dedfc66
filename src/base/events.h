/* Phases of the work, as PETSc's -log_view lists them. Both calls are cheap, and not collective. */
#ifndef KF_BASE_EVENTS_H
#define KF_BASE_EVENTS_H

#include <petsclog.h>

/* Starts the clock of the phase with this name. PETSc must be initialised. */
PetscLogEvent kf_event_begin(const char *name);

void kf_event_end(PetscLogEvent event);

#endif
