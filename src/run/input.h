/* A deck from a file, for all the ranks of a job. */
#ifndef KF_RUN_INPUT_H
#define KF_RUN_INPUT_H

#include "deck/deck.h"

/* Collective. Rank 0 reads the file that `source` names, and every rank parses the same bytes.
 * Destroy the deck afterwards, whether or not this succeeds. */
kf_status kf_input_read(MPI_Comm comm, kf_deck_source source, kf_deck *deck, kf_error *error);

#endif
