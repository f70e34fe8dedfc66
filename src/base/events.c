#include "base/events.h"

/* A fault in the timing is no reason to end a run, so PETSc's codes are dropped. */

PetscLogEvent kf_event_begin(const char *name) {
    PetscLogEvent event = 0;
    /* Registering a known name looks it up, which spares a global table. */
    (void)PetscLogEventRegister(name, PETSC_OBJECT_CLASSID, &event);
    (void)PetscLogEventBegin(event, 0, 0, 0, 0);
    return event;
}

void kf_event_end(PetscLogEvent event) {
    (void)PetscLogEventEnd(event, 0, 0, 0, 0);
}
