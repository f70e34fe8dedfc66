/* A deck from a file, for all the ranks of a job. */
#ifndef KF_RUN_INPUT_H
#define KF_RUN_INPUT_H

#include "files/disk/disk.h"
#include "input/deck/deck.h"

/* Not collective, but MPI must be running. The resolved deck of the run in a directory, and the
 * file that holds it: the newest checkpoint whose deck is sound, or else the last such snapshot.
 * Takes no lock. The caller frees *text in any case. */
kf_status kf_input_stored_deck(const char *directory, char **text, kf_path *holder,
                               kf_error *error);

/* Not collective. Turns a stored deck into one that overrides can change. The caller frees it. */
kf_status kf_input_revive(const char *stored, char **bytes, size_t *size, kf_error *error);

/* Collective. Every rank parses rank 0's bytes: those of `source`, or else of the file it names.
 * A run's directory stands for its stored deck, with that directory as output.directory and
 * without the last job's time.max_steps and time.wall_limit; the path must then outlive the deck.
 * Destroy the deck afterwards, whether or not this succeeds. */
kf_status kf_input_read(MPI_Comm comm, kf_deck_source source, kf_deck *deck, kf_error *error);

#endif
