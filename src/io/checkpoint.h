/* Checkpoints: all that a run needs to go on, bit for bit, on any number of ranks. */
#ifndef KF_IO_CHECKPOINT_H
#define KF_IO_CHECKPOINT_H

#include "population/state.h"

/* What a run has written so far. */
typedef struct {
    int64_t snapshots;
    double snapshot_time; /* of the last one */
    int64_t history_size;
    char *history; /* the bytes of diagnostics.csv, on rank 0 */
} kf_written;

/* The size of a checkpoint's arrays, with `block` nodes in each cell. */
double kf_checkpoint_bytes(int dim, double cells, double block);

/* Collective. The file gets its name only once it has been flushed and read back sound.
 * `deck` is the resolved deck. A state that is not finite is refused. */
kf_status kf_checkpoint_write(const char *path, const kf_grid *grid, kf_state *state,
                              const char *deck, const kf_written *written, kf_error *error);

/* Collective, and so are its errors: KF_BAD_INPUT if the file has a newer format or a deck that
 * this one may not continue; KF_FAILED if it is damaged, in which case the state is spoilt.
 * Without a `state` it only checks the file. The caller frees written->history in any case. */
kf_status kf_checkpoint_read(const char *path, const kf_grid *grid, const kf_deck *deck,
                             kf_state *state, kf_written *written, kf_error *error);

#endif
