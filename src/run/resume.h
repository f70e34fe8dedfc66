/* Dealing with whatever an earlier run left in the output directory. */
#ifndef KF_RUN_RESUME_H
#define KF_RUN_RESUME_H

#include "run/output.h"
#include "run/report.h"

/* What to do about an earlier run. */
typedef enum { KF_REFUSE, KF_RESUME, KF_OVERWRITE } kf_earlier_run;

/* Not collective: for rank 0. Looks into the directory, and refuses it if it must. */
kf_status kf_resume_inspect(kf_output *output, kf_earlier_run choice, kf_error *error);

/* Collective. Refuses a directory that some rank cannot reach, and leaves nothing behind. */
kf_status kf_resume_check_shared(MPI_Comm comm, const kf_deck *deck, kf_error *error);

/* Collective. Loads the newest sound checkpoint, and changes no file. If the earlier run left no
 * checkpoint at all, output->checkpoint stays at -1. Refuses a directory that mixes two runs.
 * If the deck changes the physics, *changes is set, and on rank 0 has kf_deck_list_changes. The
 * caller frees it. Rank 0's output->deck gains those lines, after any that the checkpoint had. */
kf_status kf_resume_load(kf_output *output, kf_solver *solver, kf_report *report, char **changes,
                         kf_error *error);

/* Collective. Warns if the ranks' kernels differ, from each other or from those that wrote the
 * checkpoint: results then depend on where the job ran. Notes a change of precision. */
kf_status kf_resume_check_kernels(const kf_output *output, const kf_solver *solver,
                                  kf_report *report, kf_error *error);

/* Not collective: for rank 0. Brings the directory into line with the solver's state, and opens
 * the text files. This is the first call that writes. */
kf_status kf_resume_take_over(kf_output *output, const kf_solver *solver, kf_earlier_run choice,
                              bool changed, kf_report *report, kf_error *error);

#endif
