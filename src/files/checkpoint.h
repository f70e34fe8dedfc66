/* Checkpoints: all that a run needs to go on, bit for bit, on any number of ranks. */
#ifndef KF_FILES_CHECKPOINT_H
#define KF_FILES_CHECKPOINT_H

#include "files/items.h"

/* Not collective. The size of its arrays. The state may be a dry one. */
kf_status kf_checkpoint_bytes(const kf_grid *grid, kf_state *state, double *bytes, kf_error *error);

/* Collective. The file gets its name only once it has been flushed and read back sound.
 * `resolved` is the deck as text. A state that is not finite is refused. */
kf_status kf_checkpoint_write(const char *path, const kf_context *context, kf_state *state,
                              const char *resolved, const kf_written *written, kf_error *error);

/* These three are collective, and so are their errors: KF_BAD_INPUT if the file has a newer format
 * or a deck that this one may not continue, and KF_FAILED if it is damaged. The first comes first,
 * and finds the file's window. */
kf_status kf_checkpoint_inspect(const char *path, const kf_deck *deck, const kf_grid *grid,
                                kf_cell_range *window, kf_error *error);

/* Reads all of the file, and keeps nothing. */
kf_status kf_checkpoint_check(const char *path, const kf_context *context,
                              const kf_cell_range *window, kf_error *error);

/* The grid must have that window. The state, which may be {0}, gets the file's populations, in the
 * grid's precision. A failure spoils it. */
kf_status kf_checkpoint_read(const char *path, const kf_context *context, kf_state *state,
                             kf_written *written, kf_error *error);

/* Not collective. Writes a sound checkpoint's copy of diagnostics.csv into an open file. */
kf_status kf_checkpoint_copy_history(const char *path, size_t size, int descriptor,
                                     kf_error *error);

#endif
