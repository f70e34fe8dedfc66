#include "base/events.h"

/* A fault in the timing is no reason to end a run, so PETSc's codes are dropped. */

enum { UNTIMED = -1 };

PetscLogEvent kf_event_begin(const char *name) {
    PetscLogEvent event = UNTIMED;
    PetscBool logging = PETSC_FALSE;
    (void)PetscLogIsActive(&logging);
    /* Registering a known name looks it up, which spares a global table. */
    if (logging && PetscLogEventRegister(name, PETSC_OBJECT_CLASSID, &event) == 0) {
        (void)PetscLogEventBegin(event, 0, 0, 0, 0);
    }
    return event;
}

void kf_event_end(PetscLogEvent event) {
    if (event != UNTIMED) {
        (void)PetscLogEventEnd(event, 0, 0, 0, 0);
    }
}
