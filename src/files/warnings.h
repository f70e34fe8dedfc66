/* A run's warnings as text, for those who do not see what it prints. */
#ifndef KF_FILES_WARNINGS_H
#define KF_FILES_WARNINGS_H

#include "files/hdf5/file.h"
#include "population/state.h"

/* Not collective. A line for each: those about the input, and then "at t = ..., " and the advice.
 * Mere notes are left out. The caller frees *text. */
kf_status kf_warnings_list(const kf_deck *deck, const kf_state *state, char **text,
                           kf_error *error);

/* Collective. Stores them as the attribute `warnings`. */
kf_status kf_warnings_put(const kf_file *file, const kf_deck *deck, const kf_state *state,
                          kf_error *error);

#endif
