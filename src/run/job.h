/* One invocation of `kinflock run`: the time loop, with its output and its ways to stop. */
#ifndef KF_RUN_JOB_H
#define KF_RUN_JOB_H

#include "run/resume.h"
#include "run/stop.h"

typedef struct {
    kf_solver solver;
    kf_output output;
    kf_earlier_run choice;
    char *changes; /* of physics, that this job makes; NULL if none. Only rank 0 has the lines */
    kf_report report;
    kf_stopwatch watch;
    double stepping;        /* seconds spent in steps */
    kf_stop_reason stopped; /* KF_GO_ON once time.end is reached */
} kf_job;

/* Collective. Reads and checks everything, and sets the state, but writes nothing. `launched` is
 * kf_stop_clock when the program began. Destroy the job afterwards, whether or not this succeeds.
 */
kf_status kf_job_prepare(kf_job *job, MPI_Comm comm, const kf_deck *deck, kf_earlier_run choice,
                         double launched, kf_error *error);

/* Collective. Runs until time.end or an early stop, and leaves a checkpoint. So does a stall,
 * which is a failure. */
kf_status kf_job_run(kf_job *job, kf_error *error);

/* Not collective. How the run ended, as lines of text, or NULL. The caller frees it. */
char *kf_job_summary(const kf_job *job);

/* Collective. */
void kf_job_destroy(kf_job *job);

#endif
