/* All that a job writes into its directory. Rank 0 keeps the directory and the text files. */
#ifndef KF_RUN_OUTPUT_H
#define KF_RUN_OUTPUT_H

#include "files/checkpoint.h"
#include "files/disk/directory.h"
#include "files/history.h"
#include "run/solver.h"

typedef struct {
    kf_directory directory;
    kf_history history;
    kf_journal xdmf;
    char *deck; /* resolved, as the files record it */
    kf_written written;
    int64_t checkpoint; /* the number of the newest sound one, or -1 */
} kf_output;

/* Not collective. Touches no file. Destroy the output afterwards. */
kf_output kf_output_make(const kf_deck *deck);

/* Collective. Each records the present state. */
kf_status kf_output_row(kf_output *output, const kf_solver *solver, kf_error *error);
kf_status kf_output_snapshot(kf_output *output, const kf_solver *solver, kf_error *error);
kf_status kf_output_checkpoint(kf_output *output, kf_solver *solver, kf_error *error);

/* Collective. For a job that ends between two snapshots. The next job removes the file. */
kf_status kf_output_last_state(kf_output *output, const kf_solver *solver, kf_error *error);

/* Not collective. */
void kf_output_destroy(kf_output *output);

#endif
