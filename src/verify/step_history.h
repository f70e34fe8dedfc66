/* When a run took its steps, so that a repeat on another grid can take the same. */
#ifndef KF_VERIFY_STEP_HISTORY_H
#define KF_VERIFY_STEP_HISTORY_H

#include "files/disk/directory.h"

/* It starts as {0}. Both columns increase. */
typedef struct {
    double (*rows)[2]; /* step and time */
    int count;
} kf_step_history;

/* Collective. From diagnostics.csv. Free the rows afterwards, whether or not this succeeds. */
kf_status kf_step_history_read(kf_step_history *history, MPI_Comm comm,
                               const kf_directory *directory, kf_error *error);

/* Not collective. Where the run was so many steps after `time`. Steps between two rows count as
 * equal, and so do those after the last. */
double kf_step_history_advance(const kf_step_history *history, double time, double steps);

#endif
