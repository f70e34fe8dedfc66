/* When a job must stop early or save itself: signals, the wall clock and the count of steps. */
#ifndef KF_RUN_STOP_H
#define KF_RUN_STOP_H

#include "input/deck/deck.h"

/* If several apply, the last is given. */
typedef enum { KF_GO_ON, KF_STOP_STEPS, KF_STOP_WALL, KF_STOP_SIGNAL } kf_stop_reason;

/* Times are in seconds of kf_stop_clock. */
typedef struct {
    double launched; /* when the program began */
    double saved;    /* when the last checkpoint ended, or the stepping began */
    double longest_step, longest_checkpoint; /* a step's output included; 0 until measured */
    int64_t steps;                           /* of this job */
} kf_stopwatch;

/* Not collective. A clock that never goes back. */
double kf_stop_clock(void);

/* Not collective. From now on USR1 and TERM ask the job to stop. So does INT once the set-up has
 * ended; until then there is nothing to save, and it ends the program at once. */
void kf_stop_catch_signals(void);
void kf_stop_end_set_up(void);

/* Collective. Agrees on whether to stop, and on whether the wall clock calls for a checkpoint. */
kf_status kf_stop_decide(MPI_Comm comm, const kf_deck *deck, const kf_stopwatch *watch,
                         kf_stop_reason *reason, bool *save, kf_error *error);

#endif
